"""What all problems over the years have in common: how the structure ages, and its annual load."""

from collections.abc import Collection
from dataclasses import replace
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxrel.compiling import compiled
from jaxrel.engine.blocks import Fields
from jaxrel.engine.grid import Grid
from jaxrel.errors import InputError, located
from jaxrel.formulas import FormulaLike, Values, formula
from jaxrel.problem.checks import check_traceable
from jaxrel.quantities import describe
from jaxrel.reliability.ageing.deterioration import Deterioration
from jaxrel.reliability.ageing.lifetime import renewing_load
from jaxrel.reliability.builtin import is_built_in
from jaxrel.reliability.model import Model, defaults, random_variables
from jaxrel.reliability.space import standardised
from jaxrel.reliability.variable import Variable


def deterioration_for(given: Collection[str], resistance_left: FormulaLike | None) -> Deterioration:
    """A loss is switched on by giving its rate, and repairs by giving anything about them."""
    repair_keys = {"visit_interval", "repair_threshold", "repair_cost"} & set(given)
    if repair_keys and "loss_rate" not in given:
        raise InputError(f"{min(repair_keys)} is given, but nothing wears. Give a loss_rate too.")
    deterioration = Deterioration("loss_rate" in given, bool(repair_keys))
    if resistance_left is None:
        return deterioration
    with located("resistance_left"):
        law = formula(resistance_left)
        check_traceable(law)
        if "loss" not in law.names:
            raise InputError("it does not read loss. Write the share that is left, as in 1 - loss.")
    return replace(deterioration, resistance_left=law)


def padded_years(life: ArrayLike) -> int:
    """Years to compile for: a round number, so that similar studies share their kernels."""
    return int(2 ** np.ceil(np.log2(max(np.max(np.asarray(life)), 128))))


def check_load_of(model: Model, given: Values) -> None:
    """For the bare functions, as far as their arguments are not traced."""
    renewing_load(model)
    known = {k: describe(k).default for k in model.parameters} | defaults(model) | dict(given)
    values = [known[name] for name in model.parameters]
    if not any(value is None or isinstance(value, str | jax.core.Tracer) for value in values):
        fields = {name: np.asarray(known[name], float) for name in model.parameters}
        with jax.ensure_compile_time_eval():
            check_load(model, fields, must_vary=False)


def check_load(model: Model, fields: Fields, *, must_vary: bool = True) -> None:
    """What renews must be a load: only then is its maximum the worst of the years."""
    name = renewing_load(model)
    if is_built_in(model):
        for key in ("v_s", "chi"):
            if must_vary and key in model.parameters and (fields[key] == 0).any():
                raise InputError(
                    f"{key} is 0, but reliability year by year needs a load that varies. "
                    "Take a small value, such as 0.02."
                )
        return
    names = random_variables(model)
    along_load = np.outer(np.linspace(-6, 8, 29), np.array(names) == name)
    for cell in (0, -1):
        values = {key: fields[key].flat[cell] for key in model.parameters}
        with jax.enable_x64():
            margins = np.asarray(_margins(model, values, along_load))
        if (np.diff(margins) > 0).any():
            raise InputError(
                f"{name} renews each year, so it must be a load: the limit state may never rise "
                "with it. Let it be the annual maximum of what does the harm."
            )


@compiled("model")
def _margins(model: Model, values: Fields, points: np.ndarray) -> jax.Array:
    return jnp.asarray(jax.vmap(standardised(model, values))(jnp.asarray(points)))


@cache
def with_annual_load(model: Model) -> Model:
    """The model in which the load that renews is the largest of a year's events: F^λ."""

    def annual(name: str, load: Variable) -> Variable:
        in_one_event = load.written.get("maximum_of", 1)
        if callable(in_one_event):
            raise InputError(f"with a load_rate, write the maximum_of of {name} as an expression.")
        return load.changed(maximum_of=f"load_rate * ({in_one_event})")

    variables = {k: annual(k, each) if each.renews else each for k, each in model.variables}
    return Model(model.limit_state, variables, dict(model.correlation))


def from_low_p(grid: Grid) -> Grid:
    """An upgrade begins at p0, but its limits may lie below that."""
    return grid.adding("p_min", np.minimum(grid.fields["p_min"], 1.0), ["p_min"])
