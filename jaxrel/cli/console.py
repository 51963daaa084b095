"""What the command says on standard error. Users' text is never read as markup."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich import progress
from rich.console import Console

from jaxrel.errors import printable

_SECONDS_BETWEEN_LINES = 60


def plain_console(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def tell(message: str) -> None:
    plain_console(stderr=True).print(printable(message), soft_wrap=True)


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None]]:
    """Gives the function to call with the work done and the work in all.

    A log, such as a batch job's, gets a line now and then in place of the bar.
    """
    console = plain_console(stderr=True)
    columns = (
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("left"),
        progress.TimeRemainingColumn(),
    )
    is_quiet = not console.is_terminal
    with progress.Progress(
        *columns, console=console, transient=True, disable=is_quiet, speed_estimate_period=600
    ) as bar:
        task = bar.add_task("compiling", total=None)
        last_line = time.monotonic()

        def update(done: int, total: int) -> None:
            nonlocal last_line
            bar.update(task, completed=done, total=total, description="solving")
            left = bar.tasks[task].time_remaining
            if is_quiet and left and time.monotonic() - last_line > _SECONDS_BETWEEN_LINES:
                last_line = time.monotonic()
                tell(f"{done / total:.0%} done, {timedelta(seconds=left)} left")

        yield update
