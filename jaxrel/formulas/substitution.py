"""One formula written into another."""

import inspect
import re
from collections.abc import Mapping
from typing import Any

from jaxrel.formulas.formula import Formula, FormulaLike, formula
from jaxrel.formulas.parser import with_functions_of
from jaxrel.formulas.steps import has_steps

NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")  # not the e of 1e5 or of 1.e5


def substituted(outer: FormulaLike, parts: Mapping[str, FormulaLike]) -> Formula:
    """With the parts in place of their names. It is text, unless one of them is a Python function.

    >>> substituted("n * draws", {"n": 12, "draws": "a + b"}).source
    '12 * (a + b)'
    """
    outer = formula(outer)
    inner = {name: formula(parts[name]) for name in outer.names if name in parts}
    if not inner:
        return outer
    is_text = not any(part.is_python or has_steps(str(part.source)) for part in inner.values())
    if not (is_text and isinstance(outer.source, str)):
        return formula(_as_function(outer, inner))
    if outer.source.strip() in inner:
        return inner[outer.source.strip()]
    texts = {name: _as_operand(str(part.source).strip()) for name, part in inner.items()}
    text = NAME.sub(lambda name: texts.get(name[0], name[0]), outer.source)
    return formula(with_functions_of(outer.source, text))


def _as_operand(text: str) -> str:
    return text if re.fullmatch(r"[\w.]+", text) else f"({text})"


def _as_function(outer: Formula, inner: Mapping[str, Formula]) -> Any:
    def function(**values: Any) -> Any:
        return outer(values | {name: part(values) for name, part in inner.items()})

    names = (
        read for name in outer.names for read in (inner[name].names if name in inner else [name])
    )
    defaults = {k: v for part in (*inner.values(), outer) for k, v in part.defaults.items()}
    argument = inspect.Parameter
    function.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [
            argument(name, argument.KEYWORD_ONLY, default=defaults.get(name, argument.empty))
            for name in dict.fromkeys(names)
        ]
    )
    return function
