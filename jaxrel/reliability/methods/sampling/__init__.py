"""The method "sampling": importance sampling, and subset simulation where that fails."""

from functools import partial

from jaxrel.reliability.analysis import Analysis, Method
from jaxrel.reliability.evaluator import Attempt
from jaxrel.reliability.methods.sampling.importance import importance_sampling
from jaxrel.reliability.methods.sampling.subset import subset_simulation


def _attempts(analysis: Analysis) -> list[Attempt]:
    model, precision, seed = analysis.model, analysis.precision, analysis.seed
    samplers = (importance_sampling, subset_simulation)
    return [Attempt(partial(each, model, precision=precision, seed=seed), 1) for each in samplers]


SAMPLING = Method(
    "sampling",
    _attempts,
    is_sampled=True,
    noise=lambda analysis: 0.4 * analysis.precision,  # δβ ≈ (δPf/Pf)/β, here for a β of 2.5
    is_costly=lambda model: True,
)
