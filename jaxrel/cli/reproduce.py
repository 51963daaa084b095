"""`jaxrel reproduce`."""

import time
from pathlib import Path
from typing import Annotated

import typer

from jaxrel.cli.console import progress_bar, tell
from jaxrel.cli.jax_setup import prepare_jax


def reproduce(
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="FOLDER", help="Where the page, figures and datasets go."
        ),
    ],
) -> None:
    """Compute the literature's figures and tables afresh, beside the published numbers.

    Example: `jaxrel reproduce -o literature`, and then open `literature/index.html`. It takes a
    minute or two, and replaces no file but those of an earlier run that have not changed since.
    """
    prepare_jax()
    from jaxrel.reports.reproduction.folder import PAGE
    from jaxrel.reports.reproduction.page import tally
    from jaxrel.reports.reproduction.run import write_reproduction

    started = time.perf_counter()
    with progress_bar() as progress:
        sections = write_reproduction(output, progress)
    counts = tally(comparison for section in sections for comparison in section.comparisons)
    seconds = time.perf_counter() - started
    tell(f"Wrote {output / PAGE}: {counts.total()} published numbers in {seconds:.0f} s")
    for verdict, count in sorted(counts.items()):
        tell(f"  {verdict}: {count}")
    if failed := sum(section.failed_cells for section in sections):
        tell(f"  cells that failed: {failed:,}")
    raise typer.Exit(int(failed > 0))
