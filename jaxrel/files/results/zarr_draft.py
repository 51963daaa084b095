"""A zarr store in which each tile has files of its own, so that many processes can write to it."""

import asyncio
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

import numpy as np
import xarray as xr

from jaxrel.files.results.draft import Draft, attributes_of, flush, frame_of
from jaxrel.files.results.names import folder_names, with_portable_names
from jaxrel.files.results.tiling import Region
from jaxrel.quiet import others_silenced

_SETTLING_SECONDS = 30


class ZarrDraft(Draft):
    def create(self, template: xr.Dataset) -> None:
        import zarr
        from zarr.codecs import BloscCodec

        template = with_portable_names(template)
        with writing_zarr():
            frame_of(template).to_zarr(self.path, zarr_format=3, consolidated=False)
            for name, variable in template.data_vars.items():
                attributes = attributes_of(variable)
                zarr.create_array(
                    self.path / str(name),
                    shape=variable.shape,
                    dtype=variable.dtype,
                    chunks=self.chunks(variable),
                    compressors=BloscCodec(cname="zstd", clevel=1) if self.compress else None,
                    fill_value=np.nan if variable.dtype.kind == "f" else 0,
                    dimension_names=list(map(str, variable.dims)),
                    attributes={k: np.asarray(v).tolist() for k, v in attributes.items()},
                )
            zarr.consolidate_metadata(self.path)
        for file in filter(Path.is_file, self.path.rglob("*")):
            flush(file)

    def write(self, region: Region, arrays: Mapping[str, np.ndarray]) -> None:
        import zarr

        for name, array in arrays.items():
            stored = zarr.open_array(self._folder(name), mode="r+")
            # Otherwise a chunk of NaN would have no file, just like one that is lost.
            stored.with_config({"write_empty_chunks": True})[region] = array
            flush(self._chunk_file(name, region, array.ndim))

    def read(self, region: Region, template: xr.Dataset) -> dict[str, np.ndarray]:
        import zarr

        names = map(str, template.data_vars)
        return {k: np.asarray(zarr.open_array(self.path / k, mode="r")[region]) for k in names}

    def holds(self, region: Region, template: xr.Dataset) -> bool:
        return all(
            self._chunk_file(str(name), region, variable.ndim).exists()
            for name, variable in template.data_vars.items()
        )

    def finished(self, template: xr.Dataset) -> Path:
        for litter in self.path.rglob("*.partial"):  # from a writer that died within a chunk
            if litter.is_file():
                litter.unlink()
        return self.path

    def _chunk_file(self, name: str, region: Region, dimensions: int) -> Path:
        place = [cut.start // side for cut, side in zip(region, self.tiling.tile, strict=True)]
        return self._folder(name).joinpath("c", *map(str, place), *"0" * (dimensions - len(place)))

    def _folder(self, name: str) -> Path:
        return self.path / self._folder_names.get(name, name)

    @cached_property
    def _folder_names(self) -> dict[str, str]:
        """As the store has them, since an earlier release may have begun it."""
        return folder_names(json.loads((self.path / "zarr.json").read_bytes())["attributes"])


@contextmanager
def writing_zarr() -> Iterator[None]:
    """After one write fails zarr goes on with the others, which would undo the tidying up."""
    from zarr.core.sync import sync

    async def settle() -> None:
        if others := asyncio.all_tasks() - {asyncio.current_task()}:
            await asyncio.wait(others, timeout=_SETTLING_SECONDS)

    try:
        with others_silenced():  # zarr remarks on what its format has yet to specify
            yield
    except OSError:
        sync(settle())
        raise
