"""What the searches need of anything that turns parameters into reliability indices."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from jaxrel.formulas import Values
from jaxrel.numerics import AnyArray
from jaxrel.reliability.estimate import Estimate, deserves_retry
from jaxrel.status import Status


class Attempt(NamedTuple):
    """One way to an estimate, and how many cells it is best vectorised over.

    `solve_along` does the same for a sequence of p, if that is quicker than one by one. If it
    `takes_columns`, both are given all the cells at once, and need no `vmap`. If it integrates
    over a domain that `has_edges`, autodiff misses their share of the second derivatives.
    """

    solve: Callable[[Values], Estimate]
    batch: int
    solve_along: Callable[[Values], Estimate] | None = None
    takes_columns: bool = False
    has_edges: bool = False
    mends: Status | None = None  # the only failure that it can, if not any

    def is_due(self, status: AnyArray) -> AnyArray:
        """Whether it might do better than the attempts before it."""
        due: AnyArray = deserves_retry(status) if self.mends is None else status == self.mends
        return due


class Solver(Protocol):
    """An estimate's β is one index, or a vector of them that are found together."""

    @property
    def parameters(self) -> tuple[str, ...]: ...

    @property
    def attempts(self) -> tuple[Attempt, ...]:
        """The cheapest first."""


class Source(Solver, Protocol):
    """Hashable."""

    @property
    def noise(self) -> tuple[float, ...]:
        """How far each index may jump from one p to the next, where the estimate has an error."""

    @property
    def is_linear(self) -> bool:
        """Whether β is a straight line in ln p."""

    @property
    def is_sampled(self) -> bool: ...

    @property
    def is_costly(self) -> bool:
        """Whether an estimate takes so long that a curve must make do with a few dozen."""

    @property
    def pilot(self) -> Solver | None:
        """A cheap stand-in, which tells how far along p the curve matters."""

    def __call__(self, values: Values) -> Estimate:
        """The first attempt that succeeds, as one function for `jit`, `vmap` and `grad`."""
