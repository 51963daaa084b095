"""The gradients that a study asks for, carried through its derived parameters by the chain rule."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.engine.batches import Results
from jaxrel.engine.grid import Grid
from jaxrel.errors import InputError, suggestion
from jaxrel.formulas import Formula
from jaxrel.quantities import describe
from jaxrel.study.given import Given

_GRADIENT = r"(d(?:beta|beta_opt|p_required)_d_)(\w+)"


@dataclass(frozen=True)
class Gradients:
    """`direct` are the parameters that the solver reads and that any of the `asked` ones move."""

    asked: tuple[str, ...]
    direct: tuple[str, ...]
    derived: Mapping[str, Formula]

    def chained(self, results: Results, grid: Grid) -> Results:
        found = {k: m for k in results if (m := re.fullmatch(_GRADIENT, k))}
        chained = {name: column for name, column in results.items() if name not in found}
        for name in self.asked:
            prefix = next(iter(found.values()))[1]
            terms = [
                results[prefix + moved] if moved == name else results[prefix + moved] * rate
                for moved, rate in self._rates(name, grid).items()
                if moved in self.direct
            ]
            chained[prefix + name] = sum(terms[1:], terms[0])
        return chained

    def _rates(self, name: str, grid: Grid) -> dict[str, np.ndarray]:
        """How fast each parameter moves with the one of this name."""
        rates = {name: np.ones(())}
        for moved in _moved_by(name, self.derived)[1:]:
            part = self.derived[moved]
            values = {source: grid.fields[source] for source in part.names if source in grid.fields}
            tangents = {source: rates.get(source, np.zeros(())) for source in values}
            with jax.enable_x64():
                along = jnp.vectorize(
                    lambda *a, part=part, names=tuple(values): _jvp(part, names, a)
                )
                rates[moved] = np.asarray(along(*values.values(), *tangents.values()))
        return rates


def _jvp(part: Formula, names: tuple[str, ...], arguments: tuple[jax.Array, ...]) -> jax.Array:
    halves = arguments[: len(names)], arguments[len(names) :]
    values, tangents = (dict(zip(names, half, strict=True)) for half in halves)
    return jnp.asarray(jax.jvp(part, (values,), (tangents,))[1])


def plan_gradients(
    asked: tuple[str, ...], reads: Collection[str], used: Mapping[str, Given]
) -> Gradients:
    derived = {k: entry.value for k, entry in used.items() if isinstance(entry.value, Formula)}
    moved = {name: [m for m in _moved_by(name, derived) if m in reads] for name in used}
    for name in asked:
        if describe(name).range.is_whole:
            raise InputError(f"gradients: {name} is a whole number, and so has no derivative.")
        if not moved.get(name):
            hint = suggestion(name, [name for name in used if moved[name]])
            raise InputError(f"gradients: β does not depend on a parameter {name}. {hint}")
    return Gradients(asked, tuple(dict.fromkeys(m for k in asked for m in moved[k])), derived)


def _moved_by(name: str, derived: Mapping[str, Formula]) -> list[str]:
    moved = [name]
    for other, part in derived.items():  # each comes after its sources
        if other != name and any(source in moved for source in part.names):
            moved.append(other)
    return moved
