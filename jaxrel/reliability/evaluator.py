"""What the solvers need of anything that turns parameters into β, and what it gives them."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrel.formulas import Values
from jaxrel.numerics import AnyArray
from jaxrel.numerics.control import nan_unless
from jaxrel.status import Status

FINEST_NOISE = 2e-5  # in β; a search for a minimum can take so little noise for none


class Estimate(NamedTuple):
    """β is NaN unless the status is OK. `error` is that of Pf, relative, where it is noisy."""

    beta: Array
    status: Array
    error: Array


def deserves_retry(status: AnyArray) -> AnyArray:
    """Whether another attempt might do better. It can only overlook a NaN, not cure it."""
    deserves: AnyArray = (status != Status.OK) & (status != Status.UNDEFINED)
    return deserves


def estimate(beta: Array, status: ArrayLike, error: ArrayLike = 0.0) -> Estimate:
    status = jnp.where(
        (status == Status.OK) & ~jnp.isfinite(beta).all(), Status.NOT_CONVERGED, status
    )
    return Estimate(
        nan_unless(status == Status.OK, beta), status.astype(jnp.int8), jnp.asarray(error, float)
    )


def ok_if(condition: ArrayLike, otherwise: ArrayLike = Status.NOT_CONVERGED) -> Array:
    return jnp.where(condition, Status.OK, otherwise)


def side_of_origin(g_at_origin: Array) -> Array:
    """+1 if the origin is safe, else −1. Methods work on `side * g`, whose origin is safe."""
    return jnp.where(g_at_origin < 0, -1.0, 1.0)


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


class HasAttempts(Protocol):
    """An estimate's β is one index, or a vector of them that are found together."""

    @property
    def parameters(self) -> tuple[str, ...]: ...

    @property
    def attempts(self) -> tuple[Attempt, ...]:
        """The cheapest first."""


class BetaEvaluator(HasAttempts, Protocol):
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
    def pilot(self) -> HasAttempts | None:
        """A cheap stand-in, which tells how far along p the curve matters."""

    def __call__(self, values: Values) -> Estimate:
        """The first attempt that succeeds, as one function for `jit`, `vmap` and `grad`."""
