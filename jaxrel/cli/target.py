"""`jaxrel target`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from jaxrel.cli.console import tell
from jaxrel.cli.jax_setup import prepare_jax
from jaxrel.cli.options import STUDY_HELP, Changes, Device, read_changes
from jaxrel.errors import printable
from jaxrel.status import SOLVED


def target(
    study: Annotated[str | None, typer.Argument(help=STUDY_HELP, metavar="[STUDY]")] = None,
    changes: Changes = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not the page.")] = False,
    plot: Annotated[
        Path | None, typer.Option(help="Draw cost against p into a .png, .svg or .pdf.")
    ] = None,
    device: Device = None,
) -> None:
    """Explain one case: the optimum, the life-safety limit, the costs and what the codes say.

    Example: `jaxrel target --set c1_c0=0.005 --set h_c0=3 --set k1=1e-4`
    """
    prepare_jax()
    from jaxrel.engine.grid import Execution
    from jaxrel.reports.target.target import check_has_curve, plan_target, solve_target

    plan = plan_target(study, read_changes(changes), "--set {}")
    if plot:
        from jaxrel.reports.plotting.files import check_figure_path, save_figure

        check_has_curve(plan)
        check_figure_path(plot)
    found = solve_target(plan, Execution(device))
    print(json.dumps(found.as_dict(), indent=2) if as_json else printable(str(found)))
    if plot:
        save_figure(found.plot(), plot)
        tell(f"Wrote {plot}.")
    raise typer.Exit(int(found.result.status.item() not in SOLVED))
