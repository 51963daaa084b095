"""What the solvers need of anything that turns parameters into β, and what it gives them.

A `BetaEvaluator` has a list of attempts, the cheapest first. Each returns an `Estimate`, whose
status says whether the case must go on to the next.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float, Int

from jaxrel.formulas import Values
from jaxrel.numerics import AnyArray
from jaxrel.numerics.control import nan_unless
from jaxrel.numerics.normal import CERTAIN
from jaxrel.reliability.model import Model
from jaxrel.status import Status

LARGEST_INDEX = 8.0  # the rules over time resolve no probability within 1e-15 of 0 or 1
COSTLY_SURVEY = 32  # nodes on a curve whose evaluator `is_costly`
FINEST_NOISE = 2e-5  # in β; a search for a minimum may treat noise up to this as none


class Estimate(NamedTuple):
    """β with its status and its error. β is NaN unless the status is OK.

    A vector of indices adds a last axis to `beta` alone.
    """

    beta: Float[Array, "..."]
    status: Int[Array, "*case"]
    error: Float[Array, "*case"]  # of Pf, relative; 0 if the estimate is free of noise


def deserves_retry(status: AnyArray) -> AnyArray:
    """Whether another attempt might do better. After UNDEFINED it could only overlook the NaN."""
    is_final = (status == Status.OK) | (status == Status.UNDEFINED)
    deserves: AnyArray = ~is_final & (status != Status.BEYOND_TABLE)
    return deserves


def estimate(beta: Array, status: ArrayLike, error: ArrayLike = 0.0) -> Estimate:
    """Make an `Estimate`. A β that is not finite never gets the status OK."""
    status = jnp.where(
        (status == Status.OK) & ~jnp.isfinite(beta).all(), Status.NOT_CONVERGED, status
    )
    return Estimate(
        nan_unless(status == Status.OK, beta), status.astype(jnp.int8), jnp.asarray(error, float)
    )


def with_certainty(found: Estimate) -> Estimate:
    """The estimate with NEVER_FAILS and ALWAYS_FAILS turned into OK, with β = ±`CERTAIN`."""
    never, always = found.status == Status.NEVER_FAILS, found.status == Status.ALWAYS_FAILS
    beta = jnp.where(never, CERTAIN, jnp.where(always, -CERTAIN, found.beta))
    status = jnp.where(never | always, Status.OK, found.status).astype(jnp.int8)
    return Estimate(beta, status, jnp.where(never | always, 0, found.error))


def ok_if(condition: ArrayLike, otherwise: ArrayLike = Status.NOT_CONVERGED) -> Array:
    return jnp.where(condition, Status.OK, otherwise)


def side_of_origin(g_at_origin: Array) -> Array:
    """+1 if the origin is safe, else −1. Methods work on `side * g`, whose origin is safe."""
    return jnp.where(g_at_origin < 0, -1.0, 1.0)


class Attempt(NamedTuple):
    """One of a method's ways to compute an estimate.

    Attributes:
        solve: The function from the parameters to the estimate, or for `cell_map` to named results.
        batch: How many cases it is best vectorised over.
        solve_along: A function for `COSTLY_SURVEY` values of p, if that is quicker than one by one.
        takes_columns: Whether both functions take all the cases at once, and so need no `vmap`.
        has_edges: Whether it integrates over a domain with kinks. Autodiff misses their share of
            the second derivatives.
        mends: The only failure of an earlier attempt that it can cure. None means any.
        in_turn: With a batch of 1, how many cases one call solves one after another. It pays where
            a case takes little longer than the call.
    """

    solve: Callable[[Values], Any]
    batch: int
    solve_along: Callable[[Values], Estimate] | None = None
    takes_columns: bool = False
    has_edges: bool = False
    mends: Status | None = None
    in_turn: int = 1

    @property
    def is_heavy(self) -> bool:
        """Whether a case takes so long that even one curve repays the compiler's optimisations."""
        return self.batch < 16

    def is_due(self, status: AnyArray) -> AnyArray:
        """Whether this attempt might cure the status that the earlier ones have left."""
        due: AnyArray = deserves_retry(status) if self.mends is None else status == self.mends
        return due


class BetaEvaluator(Protocol):
    """Turns parameters into β: one index, or a vector of them that are found together.

    It must be hashable, since it is the key to compiled code.
    """

    @property
    def parameters(self) -> tuple[str, ...]: ...

    @property
    def smooth_parameters(self) -> tuple[str, ...]:
        """The parameters in which β has no step or narrow bump, unless a formula has one."""

    @property
    def attempts(self) -> tuple[Attempt, ...]:
        """The ways to compute the estimate, the cheapest first."""

    @property
    def noise(self) -> tuple[float, ...]:
        """How far each index may jump from one p to the next, where the estimate has an error.

        An index with kinks has more than the evaluator's others.
        """

    @property
    def is_linear(self) -> bool:
        """Whether β is a straight line in ln p."""

    @property
    def is_sampled(self) -> bool: ...

    @property
    def is_costly(self) -> bool:
        """Whether an estimate takes so long that a curve must make do with a few dozen."""

    @property
    def model(self) -> Model:
        """The user's model, whose formulas tell the solvers how hard they must search."""

    @property
    def pilot(self) -> "BetaEvaluator | None":
        """A rough β, which tells how far along p a curve matters. No answer rests on it."""

    def __call__(self, values: Values) -> Estimate:
        """The first attempt that succeeds, as one function for `jit`, `vmap` and `grad`."""
