"""What all problems over the years have in common: the structure that ages, and its checks."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.economics.objective import Objective
from jaxrel.engine.blocks import Fields
from jaxrel.errors import InputError, located
from jaxrel.formulas import FormulaLike, Values, formula
from jaxrel.quantities import describe
from jaxrel.reliability.ageing.deterioration import Deterioration
from jaxrel.reliability.ageing.lifetime import renewing_load
from jaxrel.reliability.ageing.survival import Ageing
from jaxrel.reliability.builtin import is_built_in
from jaxrel.reliability.model import Model, defaults, random_variables
from jaxrel.reliability.space import standardised
from jaxrel.study.checks import check_traceable
from jaxrel.study.load_events import has_load_rate, with_annual_load
from jaxrel.study.study import Study

OVER_THE_YEARS = ("life-cycle", "upgrade")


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


def room_for(life: np.ndarray | float) -> int:
    """Years to compile for: a round number, so that similar studies share their kernels."""
    return int(2 ** np.ceil(np.log2(max(np.max(life), 128))))


def ageing_of(study: Study, fields: Fields | None = None) -> Ageing:
    """Of the structure that the study designs. Without the fields, only to check and to name it."""
    deterioration = deterioration_for(study.parameters, study.settings.resistance_left)
    years = room_for(fields["life"]) if fields else 1
    model = with_annual_load(study.model) if has_load_rate(study) else study.model
    return Ageing(model, deterioration, years, study.settings.objective == "upgrade")


def without_needless_repairs(objective: Objective, ageing: Ageing) -> Objective:
    return objective if ageing.deterioration.has_repairs else objective.defining("repair_cost", 0)


def check_method(objective: str, method: str) -> None:
    if method not in ("form", "exact"):  # the default, and what it comes to
        raise InputError(f'objective "{objective}" is always by quadrature. Remove method.')


def law_defaults(ageing: Ageing) -> dict[str, float]:
    return dict(ageing.deterioration.resistance_left.defaults)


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


@partial(jax.jit, static_argnums=0)
def _margins(model: Model, values: Fields, points: jax.Array) -> jax.Array:
    return jnp.asarray(jax.vmap(standardised(model, values))(points))
