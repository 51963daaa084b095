"""`jaxrel run`."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxrel.cli.console import progress_bar, tell
from jaxrel.cli.jax_setup import prepare_jax
from jaxrel.cli.options import STUDY_HELP, Changes, Device, read_changes
from jaxrel.errors import InputError
from jaxrel.quantities import describe
from jaxrel.status import SOLVED, Status

if TYPE_CHECKING:
    from jaxrel.solvers.grid.options import Options
    from jaxrel.solvers.grid.plan import Plan
    from jaxrel.solvers.grid.tally import Tally

_INTERRUPTED = 130


def _large(*names: str, **settings: Any) -> Any:
    return typer.Option(*names, **settings, rich_help_panel="Large runs")


def run(
    study: Annotated[str, typer.Argument(help=STUDY_HELP, metavar="STUDY")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The result: a .nc, .csv or .zarr.")
    ] = None,
    cases: Annotated[
        Path | None, typer.Option(help="A table with a case in each row: CSV, TSV or xlsx.")
    ] = None,
    changes: Changes = None,
    device: Device = None,
    dry_run: Annotated[
        bool, _large("--dry-run", help="Say how much memory, disk and time it would take.")
    ] = False,
    only: Annotated[
        list[str] | None,
        _large(metavar="NAMES", help="Store only these results and `status`: `beta_opt,p_opt`."),
    ] = None,
    float32: Annotated[
        bool, _large("--float32", help="Store the results with 7 digits, in half the space.")
    ] = False,
    compress: Annotated[bool, _large("--compress", help="Compress, without loss.")] = False,
    restart: Annotated[
        bool, _large("--restart", help="Discard an unfinished run, instead of going on with it.")
    ] = False,
    scheduler: Annotated[
        str | None, _large(metavar="ADDRESS", help="Compute on the workers of a Dask scheduler.")
    ] = None,
    block_size: Annotated[
        int | None, _large(metavar="CELLS", help="The cells that are solved together.")
    ] = None,
) -> None:
    """Run a study over its grid, and write the result.

    A run that was stopped goes on when the same command is given again.

    Example: `jaxrel run case-4 --set v_r=0.1,0.2,0.3 -o case-4.nc`
    """
    if output is None and not dry_run:
        raise InputError("the result needs a file. Name one with -o, as in -o result.nc.")
    started = time.perf_counter()
    prepare_jax()
    from jaxrel.engine.grid import Execution
    from jaxrel.solvers.grid.forecast import forecast
    from jaxrel.solvers.grid.options import Contents, Options
    from jaxrel.solvers.grid.plan import make_plan
    from jaxrel.study.sources import read_document
    from jaxrel.study.study import read_study

    changed = read_changes(changes) | ({"cases": cases} if cases else {})
    plan = make_plan(read_study(read_document(study), changed, "--set {}"))
    contents = Contents.read(only, float32, compress)
    path = output or Path("result.nc")  # a dry run needs to know only the format and the disk
    options = Options(path, Execution(device, block_size), contents, scheduler, restart)
    options.check(cases)
    if labels := [c.attrs["heading"] for c in plan.coordinates.values() if "heading" in c.attrs]:
        tell(f"Carried along as labels: {', '.join(labels)}.")
    if dry_run:
        print(forecast(plan, options))
        return

    tally, earlier = _write(plan, path, options)
    tell(f"Wrote {output}: {_summary(plan, tally, earlier, time.perf_counter() - started)}")
    raise typer.Exit(int(not set(tally.counts) <= {status.label for status in SOLVED}))


def _write(plan: "Plan", output: Path, options: "Options") -> tuple["Tally", int]:
    from jaxrel.files.results.files import partial_folder
    from jaxrel.solvers.grid.run import run_to_csv
    from jaxrel.solvers.grid.streaming.stream import stream

    try:
        with progress_bar() as progress:
            if options.streams:
                return stream(plan, output, options.reporting_to(progress))
            return run_to_csv(plan, output, options.reporting_to(progress))[1], 0
    except KeyboardInterrupt:
        is_kept = partial_folder(output).exists()
        tell(
            "Stopped. " + ("The same command goes on from here." if is_kept else "Nothing is kept.")
        )
        raise typer.Exit(_INTERRUPTED) from None


def _summary(plan: "Plan", tally: "Tally", earlier: int, seconds: float) -> str:
    from jaxrel.standards.periods import period_of

    resumed = f" ({earlier:,} of them from an earlier run)" if earlier else ""
    lines = [f"{tally.cells:,} cell{'s' * (tally.cells != 1)} in {seconds:.1f} s{resumed}"]
    for name, (low, high) in tally.ranges.items():
        period = period_of(name, plan.events_a_year)
        lines.append(f"  {describe(name).symbol} from {low:.3f} to {high:.3f}, for {period}")
    for status in Status:
        if count := tally.counts.get(status.label):
            explanation = "" if status is Status.OK else f" ({status.meaning})"
            lines.append(f"  {status.label}: {count:,}{explanation}")
    return "\n".join(lines)
