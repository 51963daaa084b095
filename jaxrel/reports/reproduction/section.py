"""What the page says and shows of one source."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from jaxrel.reports.accessor import Accessor
from jaxrel.reports.reproduction.comparison import Comparison
from jaxrel.status import SOLVED


@dataclass(frozen=True)
class Picture:
    """It is drawn later, as matplotlib must stay in one thread."""

    caption: str
    draw: Callable[[], Figure]


@dataclass(frozen=True)
class Section:
    """The keys of `datasets` and `pictures` become parts of the files' names."""

    title: str
    source: str
    paragraphs: Sequence[str]
    datasets: Mapping[str, xr.Dataset]
    pictures: Mapping[str, Picture]
    comparisons: Sequence[Comparison]

    @property
    def failed_cells(self) -> int:
        statuses = (result.status for result in self.datasets.values() if "status" in result)
        return sum(int((~status.isin(SOLVED)).sum()) for status in statuses)


def picture(caption: str, result: xr.Dataset, variable: str, **choices: Any) -> Picture:
    """Of `result.jaxrel.plot`. The caption stands in for the study's title."""
    return Picture(caption, lambda: Accessor(result).plot(variable, title="", **choices))
