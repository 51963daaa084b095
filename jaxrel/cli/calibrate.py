"""`jaxrel calibrate`."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
import typer

from jaxrel.cli.console import progress_bar, tell
from jaxrel.cli.jax_setup import prepare_jax
from jaxrel.cli.options import STUDY_HELP, read_changes
from jaxrel.errors import InputError
from jaxrel.quantities.calibration import fitted_names
from jaxrel.status import Status

if TYPE_CHECKING:
    import xarray as xr


def calibrate(
    study: Annotated[str, typer.Argument(help=STUDY_HELP, metavar="STUDY")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The result: a .nc or .zarr.")],
    cases: Annotated[
        Path | None, typer.Option(help="Your own targets or design situations: CSV, TSV or xlsx.")
    ] = None,
    changes: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="NAME=VALUE",
            help="Change a parameter or a key. A list gives one calibration for each value. "
            "May be repeated.",
        ),
    ] = None,
) -> None:
    """Fit partial factors, class limits, or the parameters that a table of targets implies.

    Example: `jaxrel calibrate eurocode-partial-factors -o factors.nc`. With that study:

    - `--set rule=8.13` chooses the rule: 8.12, 8.13 or 8.14
    - `--set per.gamma_q=load` fits a γ_Q for each load
    - `--set free=gamma_g,gamma_q,xi` says what is fitted
    - `--set bounds.gamma_q=1.2,1.6` sets bounds
    - `--set beta_target=3.3,3.8,4.3` sweeps the target
    - `--set aim=cost` seeks the least expected cost, with no target
    - `--set penalty=asymmetric` punishes too little reliability more
    - `--set method=sorm` uses SORM
    """
    prepare_jax()
    from jaxrel.files.results import RESULT_SUFFIXES, check_output, save
    from jaxrel.solvers.calibration.dataset import HAVE_VALUES
    from jaxrel.solvers.calibration.reading import read_calibration
    from jaxrel.solvers.calibration.run import run_calibration

    started = time.perf_counter()
    if output.suffix.lower() not in RESULT_SUFFIXES:
        raise InputError(f"{output}: a calibration is not one table. End the name in .nc or .zarr.")
    check_output(output)
    changed = read_changes(changes) | ({"cases": cases} if cases else {})
    calibration = read_calibration(study, changed, "--set {}")
    with progress_bar() as progress:
        result = run_calibration(calibration, progress)
    save(result, output)

    count, seconds = result.status.size, time.perf_counter() - started
    tell(f"Wrote {output}: {count:,} calibration{'s' * (count != 1)} in {seconds:.1f} s")
    if labels := [c.attrs["heading"] for c in result.coords.values() if "heading" in c.attrs]:
        tell(f"  labels of the cases: {', '.join(labels)}")
    for line in _summary(result):
        tell(f"  {line}")
    statuses, counts = np.unique(result.status.values, return_counts=True)
    for status, times in zip(map(Status, statuses.tolist()), counts, strict=True):
        tell(f"  {status.label}: {times:,}")
    raise typer.Exit(int(not np.isin(statuses, HAVE_VALUES).all()))


def _summary(result: "xr.Dataset") -> Iterator[str]:
    from jaxrel.standards.periods import ATTRIBUTE

    indices = ("beta_target_annual", "beta_mean", "beta_annual")
    for name in (*fitted_names(result), *indices, "loss", "loss_published"):
        if name not in result.data_vars or result[name].isnull().all():
            continue
        values = result[name]
        period = f", for {values.attrs[ATTRIBUTE]}" if ATTRIBUTE in values.attrs else ""
        if result.status.size > 1 or "case" in values.dims:
            yield f"{name} from {values.min():.5g} to {values.max():.5g}{period}"
        else:
            values = values.squeeze(result.status.dims)
            is_compared = f"{name}_start" in result.data_vars
            start = f" (at the start {result[f'{name}_start'].item():.5g})" if is_compared else ""
            yield f"{name} = {_listed(values)}{start}{period}"
    if "residual" in result.data_vars and result.residual.notnull().any():
        yield f"residual in β from {result.residual.min():+.3f} to {result.residual.max():+.3f}"


def _listed(values: "xr.DataArray") -> str:
    if values.ndim > 1:
        return " / ".join(map(_listed, values))
    if values.ndim and values.dims[0] in values.coords:
        labels = values[values.dims[0]].values
        return ", ".join(f"{v:.5g} ({k})" for k, v in zip(labels, values.values, strict=True))
    return ", ".join(f"{value:.5g}" for value in np.atleast_1d(values))
