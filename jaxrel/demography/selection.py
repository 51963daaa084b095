"""One country, year and sex out of a file that may hold several, in its rows or its columns."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxrel.demography.groups import AgeGroups, age_groups
from jaxrel.errors import InputError, suggestion, warn
from jaxrel.files.tables import Table, read_table

# Headings, in lower case and without spaces, of the columns that say what a row is about.
_KEYS = {
    "age": r"x|ages?|age(group|grp|interval|class|x|inyears|years)|exactage",
    "country": r"country(name)?|name|location|region|area|geo|entity",
    "year": r"years?|period|time",
    "sex": r"sex|gender",
}
# In order of preference: rates need no conversion, and survivors are the most coarsely rounded.
_MEASURES = {
    "mx": r"(?i:n?m_?x|m\(x(,n)?\))",
    "qx": r"(?i:n?q_?x|q\(x(,n)?\))",
    "lx": r"l_?x|l\(x\)|LX",  # Lx is another thing, the years lived in a group.
    "count": r"(?i:pop|population|count|persons|people)",
}
_SEXES = {
    "male": r"m|males?|men",
    "female": r"f|females?|women",
    "both": r"t|both( sexes)?|total|all",
}
_YEAR = r"[12]\d{3}(\s*[-–]\s*[12]\d{3})?"


class Choice(NamedTuple):
    """What the user has asked for. Where one is None, the file must offer only one choice."""

    country: str | None
    year: str | int | None
    sex: str | None
    column: str | None


class Series(NamedTuple):
    """A column of values by age. `measure` is what its heading says it holds."""

    groups: AgeGroups
    heading: str
    measure: str | None


def select(path: Path, choice: Choice, measures: tuple[str, ...]) -> list[Series]:
    """The series that is asked for, or one for each sex if both are and the file has no total."""
    table = read_table(path, _is_known)
    keys = _key_columns(table)
    if "age" not in keys:
        raise InputError(
            f"{path} has no column headed age, only {_listed(table.columns)}. "
            "Put the ages in one column, and head it age."
        )
    headings = _value_columns(table, keys, choice, measures)
    parts = [(table, headings)]
    for key, wanted in (("country", choice.country), ("year", choice.year), ("sex", choice.sex)):
        ((table, headings),) = parts
        parts = _narrow(table, headings, key, keys.get(key), wanted)
    return [_series(table, keys["age"], headings, measures) for table, headings in parts]


def _is_known(heading: str) -> bool:
    return _key(heading) is not None or _measure(heading) is not None


def _key(heading: str) -> str | None:
    return _first_match(_KEYS, [re.sub(r"[\W_]", "", heading.lower())])


def _measure(heading: str) -> str | None:
    return _first_match(_MEASURES, [heading, *_words(heading)])


def _words(heading: str) -> list[str]:
    return re.split(r"[\s_.,()]+|(?<=[a-z])(?=[A-Z][a-z])", heading)


def _first_match(patterns: dict[str, str], texts: list[str]) -> str | None:
    matches = (key for key in patterns for text in texts if re.fullmatch(patterns[key], text))
    return next(matches, None)


def _key_columns(table: Table) -> dict[str, str]:
    keys: dict[str, str] = {}
    for heading in table.columns:
        if (key := _key(heading)) and keys.setdefault(key, heading) != heading:
            raise InputError(
                f"{table.source}: both {keys[key]} and {heading} could give the {key}. "
                "Remove or rename one."
            )
    return keys


def _value_columns(
    table: Table, keys: dict[str, str], choice: Choice, measures: tuple[str, ...]
) -> list[str]:
    others = [heading for heading in table.columns if heading not in keys.values()]
    if not others:
        raise InputError(f"{table.source} has no column of values beside {_listed(table.columns)}.")
    if choice.column is not None:
        if choice.column not in others:
            hint = suggestion(choice.column, others)
            raise InputError(f"{table.source} has no column {choice.column}. {hint}")
        return [choice.column]
    for measure in measures:
        if named := [heading for heading in others if _measure(heading) == measure]:
            return named
    unnamed = [heading for heading in others if _measure(heading) is None]
    if not unnamed:
        raise InputError(f"{table.source} has no column of {_listed(measures)}: {_listed(others)}.")
    return [
        heading for heading in unnamed if _tag("year", heading) or _tag("sex", heading)
    ] or unnamed


def _narrow(
    table: Table, headings: list[str], key: str, key_column: str | None, wanted: str | int | None
) -> list[tuple[Table, list[str]]]:
    """The rows, or else the columns, of the wanted country, year or sex."""
    if key_column is not None:
        cells = table.columns[key_column]
        spellings = {cell: _canonical(key, cell) for cell in dict.fromkeys(cells) if cell}
        labels = np.array([spellings.get(cell, "") for cell in cells], object)
        chosen = _choose(table, key, {label: cell for cell, label in spellings.items()}, wanted)
        return [(table.rows(labels == label), headings) for label in chosen]
    if key == "country" and wanted is not None and len(headings) > 1:
        named = [name for name in headings if _canonical(key, name) == _canonical(key, wanted)]
        if named:
            return [(table, named)]
    if offered := {tag: tag for heading in headings if (tag := _tag(key, heading))}:
        chosen = _choose(table, key, offered, wanted)
        return [(table, [name for name in headings if _tag(key, name) == tag]) for tag in chosen]
    if wanted is not None and (key, _canonical(key, wanted)) != ("sex", "both"):
        warn(f"{table.source} states no {key}, and is taken to be for {wanted}.")
    return [(table, headings)]


def _choose(table: Table, key: str, offered: dict[str, str], wanted: str | int | None) -> list[str]:
    """Which of the labels to take. `offered` has each with its spelling in the file."""
    if wanted is None:
        if len(offered) > 1:
            raise InputError(
                f"{table.source} holds more than one {key}: {_listed(offered.values())}. "
                f"Choose with the {key} option{', or take both' if key == 'sex' else ''}."
            )
        return list(offered) or [""]
    label = _canonical(key, wanted)
    if label in offered:
        return [label]
    if label == "both" and {"male", "female"} <= set(offered):
        return ["male", "female"]
    hint = suggestion(str(wanted), offered.values()) if key == "country" else ""
    hint = hint or f"It has {_listed(offered.values())}."
    raise InputError(f"{table.source} has no {key} {wanted}. {hint}")


def _canonical(key: str, label: str | int) -> str:
    text = " ".join(str(label).casefold().split())
    if key == "year":
        return re.sub(r"\s*[-–]\s*", "-", text).removesuffix(".0")
    return (_first_match(_SEXES, [text]) if key == "sex" else None) or text


def _tag(key: str, heading: str) -> str | None:
    """The year or sex that a heading such as 2015-2020, Female or qx_male states."""
    if key == "year" and (year := re.search(rf"(?<!\d)(?!1000){_YEAR}(?!\d)", heading)):
        return _canonical(key, year[0])
    if key == "sex" and _first_match(_MEASURES, [heading]) is None:
        return _first_match(_SEXES, [word.lower() for word in _words(heading)])
    return None


def _series(table: Table, age: str, headings: list[str], measures: tuple[str, ...]) -> Series:
    if len(headings) > 1:
        raise InputError(
            f"{table.source}: any of {_listed(headings)} could hold the {' or '.join(measures)}. "
            "Choose with the column option."
        )
    return Series(age_groups(table, age), headings[0], _measure(headings[0]))


def _listed(names: Iterable[str]) -> str:
    shown = list(names)
    return ", ".join(shown if len(shown) <= 12 else [*shown[:8], "…", *shown[-3:]])
