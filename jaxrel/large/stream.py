"""A run straight to netCDF or zarr, which goes on from where an earlier one stopped."""

import warnings
from contextlib import nullcontext
from dataclasses import asdict, replace
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from jaxrel.errors import JaxrelWarning
from jaxrel.large.cluster import connected, run_on_cluster
from jaxrel.large.corrections import bring_up_to_date, corrections_of
from jaxrel.large.fingerprint import fingerprint
from jaxrel.large.layout import lay_out
from jaxrel.large.options import Options
from jaxrel.large.room import check_disk, check_disk_at_a_glance, disk_bytes
from jaxrel.large.tally import Tally
from jaxrel.large.tiles import Work, run_here
from jaxrel.storage.draft import Draft
from jaxrel.storage.partial import PartialRun, claimed
from jaxrel.study.dataset import as_dataset
from jaxrel.study.plan import Plan


class _Start(NamedTuple):
    draft: Draft
    template: xr.Dataset
    finished: dict[int, Tally]


def stream(plan: Plan, output: Path, options: Options) -> tuple[Tally, int]:
    """The tally of the whole result, and how many of its cells an earlier run had finished."""
    report = options.execution.progress or (lambda done, total: None)
    cluster = nullcontext() if options.scheduler is None else connected(options.scheduler)

    with claimed(output) as partial, cluster as client:
        draft, template, finished = _start(plan, partial, options)
        tally = sum(finished.values(), Tally())
        earlier = tally.cells

        def done(number: int, found: Tally) -> None:
            nonlocal tally
            partial.record(number, asdict(found))
            tally += found
            if client is not None:
                report(tally.cells, plan.cells)

        report(earlier, plan.cells)
        numbers = (number for number in range(draft.tiling.count) if number not in finished)
        with draft.held() as held:
            work = Work(plan, replace(options.execution, progress=None), options.contents, held)
            if client is None:
                run_here(work, numbers, done, lambda cells: report(earlier + cells, plan.cells))
            else:
                run_on_cluster(client, work, numbers, done)
        partial.publish(draft.finished(template))

    for notice in tally.notices:
        warnings.warn(notice, JaxrelWarning, stacklevel=2)
    return tally, earlier


def _start(plan: Plan, partial: PartialRun, options: Options) -> _Start:
    contents, output = options.contents, partial.output
    check_disk_at_a_glance(plan, output, contents, partial.size)
    layout = lay_out(plan, options.local_execution, contents)
    check_disk(plan, output, disk_bytes(layout, output, contents) - partial.size)
    template = as_dataset(plan, layout.cell)
    corrections = [correction.name for correction in corrections_of(plan.study)]
    study = fingerprint(plan, contents, template, corrections)
    if not options.restart:
        bring_up_to_date(partial, plan, contents, layout, template)
    if not options.restart and (resumed := partial.resume(study, template)):
        draft, records = resumed
        return _Start(draft, template, {n: Tally.recorded(record) for n, record in records.items()})
    draft = partial.start(study, template, layout.tiling, contents.compress, corrections)
    return _Start(draft, template, {})
