"""Newton's method on ∂T/∂p = 0 within a piece, and the results at the root.

It takes a fixed number of steps in every cell, so that the kernel has no loop that waits for the
slowest. The gradients of β_opt follow from the implicit function theorem.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrel.economics.costs import Costs
from jaxrel.engine.batches import (
    Columns,
    OutputViews,
    Results,
    Rows,
    batch_for,
    in_batches,
    kernel,
    suiting_any_axes,
    take,
    varying,
)
from jaxrel.engine.optima.pieces import Pieces
from jaxrel.formulas import Values
from jaxrel.formulas.ratios import Ratios
from jaxrel.numerics import normal
from jaxrel.numerics.control import choose, computed_once
from jaxrel.numerics.roots import Function, derivative, value_and_slope
from jaxrel.quantities import gradient_name
from jaxrel.status import Status

_LAST_STEP = 2e-4  # of half a window. What is left after it is of the order of its square.


@dataclass(frozen=True)
class OptimumTask:
    """What to solve, and what to report beside p, β, Pf and the cost."""

    costs: Costs
    ratios: Ratios  # at which the costs read the curve
    gradients: tuple[str, ...] = ()
    curve_gradients: tuple[str, ...] = ()  # the parameters of `gradients` that the model reads
    breakdown: bool = False  # whether to report each term of the cost
    error: str | None = None  # the name under which to report the error of Pf
    batch: int = 2**13  # cells in one call of the kernel
    chunks: int = 1  # how many chunks the direct search takes in one call of its kernel
    row_widths: tuple[int, ...] = (16,)  # cells of a curve that the scan may take side by side

    @property
    def parameters(self) -> set[str]:
        """The parameters that each cell reads beside its curve."""
        return {*self.costs.parameters, *filter(None, self.ratios), "p_min", "p_max"} - {"p"}

    @property
    def gradient_results(self) -> list[str]:
        return [gradient_name("beta_opt", name) for name in self.gradients]

    @property
    def results(self) -> list[str]:
        names = result_names(self.costs, self.breakdown, self.error)
        return [*names, "status", *self.gradient_results]


def result_names(costs: Costs, breakdown: bool, error: str | None = None) -> list[str]:
    """The names of an optimum's results, without its status and its gradients."""
    names = ["p_opt", "beta_opt", "pf_opt", "cost_opt"]
    names += ["beta_life", "pf_life"] * ("pf_life" in costs.readings)
    names += [name for name, _ in costs.terms] * breakdown
    return [*names, error] if error else names


def settle(
    task: OptimumTask,
    pieces: Pieces,
    piece_of_cell: np.ndarray,
    values: Columns,
    iterations: int,
    output_views: OutputViews | None = None,
) -> Results:
    """Each cell's optimum within its piece, by a fixed number of Newton steps.

    The status is NOT_COMPUTED where the root is not settled or the piece is not accurate.
    """
    count = pieces.middle.size
    # Padded to a power of 8, since each new shape would be compiled anew.
    capacity = 8 ** int(np.ceil(np.log(max(count, 4096)) / np.log(8) - 1e-9))

    def padded(part: np.ndarray) -> np.ndarray:
        whole = np.zeros((*part.shape[:-1], capacity), part.dtype)
        whole[..., :count] = part
        return whole

    table = jax.device_put(Pieces(*map(padded, pieces)))
    indices = piece_of_cell.astype(np.int32, copy=False)
    values = suiting_any_axes(values, indices.shape)

    def compute(rows: Rows) -> Results:
        return _settle.suiting_the_work()(
            task, iterations, table, indices[rows], take(values, rows)
        )

    return in_batches(compute, indices.size, batch_for(task.batch, indices.size), output_views)


@kernel("task")
def _settle(
    task: OptimumTask, iterations: int, table: Pieces, indices: Array, values: Values
) -> Results:
    def solve(index: Array, values: Values) -> dict[str, Array]:
        def gather(part: Array) -> object:
            if part.ndim > 1:  # column by column, so that each comes out as one long array
                return [gather(row) for row in part]
            return part.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)

        return _solve_cell(task, iterations, Pieces(*map(gather, table)), values)  # type: ignore[arg-type]

    return jax.vmap(solve, (0, varying(values)))(indices, values)  # type: ignore[return-value]


def _solve_cell(
    task: OptimumTask, iterations: int, piece: Pieces, values: Values
) -> dict[str, Array]:
    costs = task.costs

    def design(t: Array) -> Values:
        return {**values, "p": jnp.exp(piece.middle + piece.half * t)}

    def cost(t: Array) -> Array:
        return costs.total(design(t), [normal.cdf(-_horner(c, t)) for c in piece.powers])

    def advance(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        t = jnp.clip(state[0] - state[1], -1, 1)
        return t, newton_step(cost, lambda t: costs.without_risk(design(t)), t)

    # The last step is in the loop too. Outside, XLA would repeat it for each result.
    before, step = lax.fori_loop(0, iterations, advance, (jnp.asarray(piece.start), jnp.zeros(())))
    t = jnp.clip(before - step, -1, 1)
    at_lower = piece.is_first & (before <= -1 + 1e-12) & (step > 0)
    at_upper = piece.is_last & (before >= 1 - 1e-12) & (step < 0)
    status = jnp.where(jnp.abs(step) < _LAST_STEP, Status.OK, Status.NOT_COMPUTED)
    status = jnp.where(at_lower | at_upper, Status.AT_BOUND, status)
    is_overruled = (piece.status != Status.OK) & (status != Status.NOT_COMPUTED)
    status = jnp.where(is_overruled, piece.status, status)

    p = jnp.where(at_lower, values["p_min"], jnp.where(at_upper, values["p_max"], design(t)["p"]))
    results = results_at(task, {**values, "p": p}, [_horner(powers, t) for powers in piece.powers])
    # A NaN that does not depend on p leaves the slope as it is.
    status = jnp.where(jnp.isnan(results["cost_opt"]) & ~is_overruled, Status.NOT_COMPUTED, status)
    results["status"] = status.astype(jnp.int8)
    if task.error:
        results[task.error] = jnp.asarray(piece.error)
    if task.gradients:
        rates = _gradients(task, piece, values, t, at_lower, at_upper)
        results |= dict(zip(task.gradient_results, rates.values(), strict=True))
    return results


def results_at(task: OptimumTask, design: Values, betas: Sequence[Array]) -> dict[str, Array]:
    """What is reported of an optimum, from its design and the β of each reading there."""
    costs, probabilities = task.costs, [normal.cdf(-beta) for beta in betas]
    results = {
        "p_opt": jnp.asarray(design["p"]),
        "beta_opt": betas[0],
        "pf_opt": probabilities[0],
        "cost_opt": costs.total(design, probabilities),
    }
    if "pf_life" in costs.readings:
        life = costs.readings.index("pf_life")
        results |= {"beta_life": betas[life], "pf_life": probabilities[life]}
    return results | costs.breakdown(design, probabilities) if task.breakdown else results


def _horner(powers: np.ndarray, t: Array) -> Array:
    return jnp.asarray(reduce(lambda total, power: total * t + power, powers[::-1]))


def newton_step(cost: Function, without_risk: Function, t: Array) -> Array:
    """The step to subtract from t.

    At the root the price of more safety, the slope of the cost without risk, equals the relief,
    the fall of the risk. The relief is exponential in ln p, so Newton's method converges far
    sooner on ln(price/relief) than on their difference. Where that logarithm does not exist or
    does not rise, the step is plain Newton's, or else downhill to the window's edge.
    """
    slope, curvature = value_and_slope(derivative(cost), t)
    price, price_slope = value_and_slope(derivative(without_risk), t)
    relief, relief_slope = price - slope, price_slope - curvature
    steepness = price_slope * relief - relief_slope * price
    # Padé's approximant of the logarithm has the same root, and leaves one division in all.
    product, total = price * relief, price + relief
    on_logarithm = 3 * slope * total * product, (total**2 + 2 * product) * steepness
    downhill = jnp.where(slope < 0, -2.0, 2.0), jnp.ones(())
    plain = choose(curvature > 0, (slope, curvature), downhill)
    return jnp.divide(*choose((price > 0) & (relief > 0) & (steepness > 0), on_logarithm, plain))


def _gradients(
    task: OptimumTask, piece: Pieces, values: Values, t: Array, at_lower: Array, at_upper: Array
) -> dict[str, Array]:
    """dβ_opt/dθ, from the condition that goes on holding: ∂T/∂p = 0, or p on its bound."""
    costs = task.costs
    expansions = [_Expansion.at(task, piece, values, t, k) for k in range(len(costs.readings))]
    expansions, p = computed_once(expansions), jnp.exp(piece.middle + piece.half * t)

    def condition(changes: Values, dt: Array) -> Array:
        moved = {name: value + changes.get(name, 0.0) for name, value in values.items()}

        def cost(dt: Array) -> Array:
            design = {**moved, "p": p * (1 + piece.half * dt * (1 + piece.half * dt / 2))}
            return costs.total(design, [each.pf_near(changes, dt) for each in expansions])

        bound = jnp.log(jnp.where(at_lower, moved["p_min"], moved["p_max"]))
        return jnp.where(at_lower | at_upper, piece.half * dt - bound, derivative(cost)(dt))

    unchanged = dict.fromkeys(task.gradients, jnp.zeros(()))
    by_parameter, by_t = jax.grad(condition, argnums=(0, 1))(unchanged, jnp.zeros(()))
    # dβ/dθ = ∂β/∂θ + ∂β/∂t · dt/dθ, where dt/dθ = −(∂condition/∂θ) / (∂condition/∂t).
    reported = expansions[0]
    factor = -reported.beta_slope / by_t
    return {k: reported.beta_rates.get(k, 0.0) + factor * by_parameter[k] for k in task.gradients}


class _Expansion(NamedTuple):
    """One reading around the optimum: to second order in t, and to first in the parameters."""

    beta_slope: Array  # ∂β/∂t
    beta_rates: dict[str, Array]  # ∂β/∂θ
    pf: tuple[Array, Array, Array]  # Pf, ∂Pf/∂t and ∂²Pf/∂t²
    pf_rates: dict[str, tuple[Array, Array]]  # ∂Pf/∂θ and ∂²Pf/∂θ∂t

    @classmethod
    def at(
        cls, task: OptimumTask, piece: Pieces, values: Values, t: Array, reading: int
    ) -> "_Expansion":
        curve = partial(_horner, piece.powers[reading])
        beta, (slope, bend) = curve(t), value_and_slope(derivative(curve), t)
        rates = {
            name: value_and_slope(partial(_horner, powers[reading]), t)
            for name, powers in zip(task.curve_gradients, piece.gradient_powers, strict=True)
        }
        ratio = task.ratios[reading % len(task.ratios)]
        if ratio is not None and ratio in task.gradients:  # it slides the curve along t
            slide, (rate, rate_slope) = -1 / (values[ratio] * piece.half), rates.get(ratio, (0, 0))
            rates[ratio] = rate + slide * slope, rate_slope + slide * bend
        fall = -jnp.exp(normal.log_pdf(beta))
        return cls(
            slope,
            {name: rate for name, (rate, _) in rates.items()},
            (normal.cdf(-beta), fall * slope, fall * (bend - beta * slope**2)),
            {k: (fall * a, fall * (b - beta * slope * a)) for k, (a, b) in rates.items()},
        )

    def pf_near(self, changes: Values, dt: Array) -> Array:
        pf = self.pf[0] + dt * (self.pf[1] + dt * self.pf[2] / 2)
        return sum(((a + b * dt) * changes[k] for k, (a, b) in self.pf_rates.items()), pf)
