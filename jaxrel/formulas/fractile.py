"""`fractile(...)` in an expression, and the distributions that stand within it.

A model writes its variables out there, so that `fractile(Q, 0.98)` becomes, for instance,
`fractile(gumbel(mean=1, cov=v_q), 0.98)`. The expression then reads nothing but parameters.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any, NoReturn

import jax
import jax.numpy as jnp
from jax import Array

from jaxrel.errors import InputError
from jaxrel.formulas.terms import Arrays, Compound, Term
from jaxrel.probability import marginal
from jaxrel.probability.products import fractile_of


@dataclass(frozen=True)
class Law(Compound):
    """The operands are its numbers. `Fractile` gives its value, under `label`."""

    dist: str
    keys: tuple[str, ...]
    label: str

    def numbers(self, values: Arrays, xp: ModuleType = jnp) -> dict[str, Any]:
        return dict(zip(self.keys, self._evaluate_operands(values, xp), strict=True))

    def evaluate(self, values: Arrays, xp: ModuleType = jnp) -> Array:
        return values[self.label]


@dataclass(frozen=True)
class Fractile(Compound):
    """The operands are a product of `laws`, and the probability."""

    laws: tuple[Law, ...]

    def evaluate(self, values: Arrays, xp: ModuleType = jnp) -> Any:
        product, level = self.operands
        read = {name: values[name] for name in product.names}
        return _fractile(self, read, jnp.asarray(level.evaluate(values), float))


@jax.jit(static_argnums=0)
def _fractile(term: Fractile, values: Arrays, level: Array) -> Array:
    marginals = {law.label: marginal(law.dist, law.numbers(values)) for law in term.laws}

    def product(u: Sequence[Array]) -> Any:
        x = {label: to_x(own) for (label, to_x), own in zip(marginals.items(), u, strict=True)}
        return term.operands[0].evaluate({**values, **x})

    return fractile_of(product, len(marginals), level)


OPAQUE_CALL = "_fractile"  # in a graph, a call of that function is one operation


@dataclass(frozen=True)
class OfVariables(Compound):
    """A call in which no model has yet written its variables out."""

    function: str

    def evaluate(self, values: Arrays, xp: ModuleType = jnp) -> NoReturn:
        raise InputError(
            f"{self.function}(...) finds no random variable here. It takes those of the model, "
            "in the model itself or under [parameters]."
        )


def fractiles_in(term: Term) -> Iterator[Fractile]:
    for operand in getattr(term, "operands", ()):
        yield from fractiles_in(operand)
    if isinstance(term, Fractile):
        yield term
