"""A model as the `[model]` table of a study file, and back."""

from collections.abc import Mapping
from typing import Any

from pydantic import StrictStr

from jaxrel.errors import InputError, located
from jaxrel.files.validation import Keys
from jaxrel.reliability.builtin import MODELS, as_model
from jaxrel.reliability.model import Model
from jaxrel.reliability.variable import Variable


class _ModelTable(Keys):
    limit_state: StrictStr
    variables: dict[str, Any]
    correlation: list[Any] = []  # noqa: RUF012 - pydantic copies it


def read_model(written: Any) -> Model:
    if not isinstance(written, Mapping):
        return as_model(written)
    table = _ModelTable.read(written, "model")
    variables = {name: _variable(name, entry) for name, entry in table.variables.items()}
    try:
        return Model(table.limit_state, variables, table.correlation)
    except InputError as error:
        raise InputError(f"model.{error}") from None


def _variable(name: str, entry: object) -> Variable:
    place = f"model.variables.{name}"
    if not isinstance(entry, Mapping) or not isinstance(entry.get("dist"), str):
        raise InputError(f'{place} needs a dist, as in {{ dist = "normal", mean = 1, std = 0.1 }}.')
    with located(place):
        return Variable(**entry)


def written_model(model: Model) -> str | dict[str, Any]:
    for name, built_in in MODELS.items():
        if model == built_in:
            return name
    table: dict[str, Any] = {"limit_state": model.limit_state.source}
    if model.correlation:
        table["correlation"] = [[*pair, rho.source] for pair, rho in model.correlation]
    table["variables"] = {name: variable.written for name, variable in model.variables}
    return table
