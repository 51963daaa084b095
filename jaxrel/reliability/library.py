"""The library of probabilistic models, which `library.toml` holds with their sources."""

import tomllib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from jaxrel.errors import InputError, located, suggestion
from jaxrel.formulas import formula
from jaxrel.formulas.substitution import substituted

if TYPE_CHECKING:
    import pandas

# A key that the user gives takes the place of these.
_REPLACES = {"mean": "characteristic", "characteristic": "mean", "cov": "std", "std": "cov"}


class LibraryEntry(NamedTuple):
    what: str
    source: str
    keys: Mapping[str, Any]  # of a variable; its expressions read the inputs
    inputs: Mapping[str, float | None]  # with their defaults


@cache
def entries() -> dict[str, LibraryEntry]:
    groups = tomllib.loads(Path(__file__).with_name("library.toml").read_text(encoding="utf-8"))
    found = {}
    for prefix, group in groups.items():
        for name, keys in group["models"].items():
            what, defaults = keys.pop("what"), group["defaults"] | keys.pop("defaults", {})
            texts = (text for key, text in keys.items() if isinstance(text, str) and key != "dist")
            inputs = {read: defaults.get(read) for text in texts for read in formula(text).names}
            found[f"{prefix}/{name}"] = LibraryEntry(what, group["source"], keys, inputs)
    return found


def entry_of(name: object) -> LibraryEntry:
    if not isinstance(name, str) or name not in entries():
        hint = suggestion(str(name), entries())
        hint = f"{hint} " * hint.startswith("Did")
        raise InputError(f"the library has no model {name!r}. {hint}`jaxrel library` lists them.")
    return entries()[name]


def keys_like(name: str, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of a variable, in which nothing refers to the library any more."""
    entry = entry_of(name)
    own = {key: value for key, value in changes.items() if key not in entry.inputs}
    replaced = {*own, *(_REPLACES.get(key) for key in own)}
    keys = {key: value for key, value in entry.keys.items() if key not in replaced}
    inputs, used = {**entry.inputs, **changes}, set[str]()
    for key, text in keys.items():
        if isinstance(text, str) and key != "dist":
            used.update(names := formula(text).names)
            if missing := [read for read in names if inputs[read] is None]:
                raise InputError(f"{name} needs {missing[0]}: a number, or a parameter's name.")
            with located(" or ".join(names)):
                number = substituted(text, inputs)
            keys[key] = number.source if number.constant is None else number.constant
    known = {read for each in entries().values() for read in each.inputs}
    if idle := [key for key in changes if key in known and key not in used]:
        takes = ", ".join(sorted(used)) or "nothing"
        raise InputError(f"{idle[0]} has no effect on {name} as it is given. It reads {takes}.")
    return keys | own


def library() -> "pandas.DataFrame":
    """The models that `Variable.like` can name.

    Returns:
        A row for each, by name: `what` it is, the `keys` of its variable, the `inputs` that they
        read, with their defaults, and its `source`.

    Example:
        >>> library().loc["jcss/model-frame-moment", "keys"]
        {'dist': 'lognormal', 'mean': 1, 'cov': 0.1}
    """
    import pandas

    rows = [(e.what, dict(e.keys), dict(e.inputs), e.source) for e in entries().values()]
    names = pandas.Index(list(entries()), name="name")
    return pandas.DataFrame(rows, names, ["what", "keys", "inputs", "source"])
