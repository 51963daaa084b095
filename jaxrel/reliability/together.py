"""Several limit states of one structure, as one evaluator of all their indices."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial, reduce

import jax.numpy as jnp
from jax import Array

from jaxrel.formulas import Values
from jaxrel.formulas.ratios import Ratios, at_ratio
from jaxrel.formulas.substitution import derived
from jaxrel.memory import remembered
from jaxrel.reliability.evaluator import (
    Attempt,
    BetaEvaluator,
    Estimate,
    estimate,
    with_certainty,
)
from jaxrel.reliability.model import Model

Part = tuple[BetaEvaluator, str | None]  # with the parameter that divides p for it


@dataclass(frozen=True)
class Together:
    """A `BetaEvaluator` of several limit states.

    One that never fails has the index `CERTAIN`, and one that always fails −`CERTAIN`.
    """

    parts: tuple[Part, ...]

    is_linear = False
    pilot = None

    @property
    def parameters(self) -> tuple[str, ...]:
        names = (name for each, ratio in self.parts for name in (*each.parameters, ratio))
        return tuple(dict.fromkeys(filter(None, names)))

    @property
    def smooth_parameters(self) -> tuple[str, ...]:
        rough = {
            k for each, _ in self.parts for k in {*each.parameters} - {*each.smooth_parameters}
        }
        return tuple(name for name in self.parameters if name not in rough)

    @property
    def noise(self) -> tuple[float, ...]:
        return tuple(own for each, _ in self.parts for own in each.noise)

    @property
    def is_sampled(self) -> bool:
        return any(each.is_sampled for each, _ in self.parts)

    @property
    def is_costly(self) -> bool:
        return any(each.is_costly for each, _ in self.parts)

    @property
    def model(self) -> Model:
        """A series system of all the limit states, so that a difficulty in any of them shows."""
        models = tuple(dict.fromkeys(each.model for each, _ in self.parts))
        return _in_series(models) if len(models) > 1 else models[0]

    @property
    def attempts(self) -> tuple[Attempt, ...]:
        return _attempts(self)

    def __call__(self, values: Values) -> Estimate:
        return _side_by_side(
            [with_certainty(part[0](_read_by(part, values))) for part in self.parts]
        )


def joined(parts: Sequence[Part]) -> BetaEvaluator:
    """One evaluator of these parts. The first part must have no ratio that divides p."""
    return Together(tuple(parts)) if len(parts) > 1 else parts[0][0]


def shared_curve(evaluator: BetaEvaluator) -> tuple[BetaEvaluator, Ratios]:
    """What a search along p has to solve, and the ratios at which it reads that.

    Limit states that differ only in what divides p lie on one curve, which is then solved once.
    """
    first, *others = parts_of(evaluator)
    if isinstance(evaluator, Together) and {*others} == {first} and len(first.noise) == 1:
        return first, tuple(ratio for _, ratio in evaluator.parts)
    return evaluator, (None,)


def parts_of(evaluator: BetaEvaluator) -> list[BetaEvaluator]:
    return [each for each, _ in evaluator.parts] if isinstance(evaluator, Together) else [evaluator]


def noise_without_kinks(evaluator: BetaEvaluator) -> tuple[float, ...]:
    """For each index, the noise of the smoothest one that is found together with it."""
    return tuple(min(part.noise) for part in parts_of(evaluator) for _ in part.noise)


@remembered  # an attempt is the key to its compiled kernel, so it must stay the same object
def _attempts(together: Together) -> tuple[Attempt, ...]:
    """Two attempts: the first attempt of every part, and then every part's whole chain."""
    batch = min(each.attempts[0].batch for each, _ in together.parts)
    return Attempt(partial(_at_first, together), batch), Attempt(together.__call__, 1)


def _at_first(together: Together, values: Values) -> Estimate:
    return _side_by_side(
        [part[0].attempts[0].solve(_read_by(part, values)) for part in together.parts]
    )


def _read_by(part: Part, values: Values) -> Values:
    evaluator, ratio = part
    design = at_ratio(values, ratio)
    return {name: jnp.asarray(design[name], float) for name in evaluator.parameters}


def _side_by_side(found: list[Estimate]) -> Estimate:
    betas = jnp.concatenate([jnp.ravel(each.beta) for each in found])
    return estimate(betas, jnp.stack([each.status for each in found]).max(), found[0].error)


@remembered
def _in_series(models: tuple[Model, ...]) -> Model:
    variables = {name: each for model in models for name, each in model.variables}
    correlation = {pair: rho for model in models for pair, rho in model.correlation}
    return Model(derived(_least, *(model.limit_state for model in models)), variables, correlation)


def _least(*margins: Array) -> Array:
    return reduce(jnp.minimum, margins)
