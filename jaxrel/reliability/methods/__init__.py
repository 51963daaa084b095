"""The reliability methods. A new one is a file with a `Method`, and a line here."""

from jaxrel.errors import InputError, suggestion
from jaxrel.reliability.analysis import Method
from jaxrel.reliability.methods.exact import EXACT
from jaxrel.reliability.methods.form import FORM
from jaxrel.reliability.methods.sampling import SAMPLING
from jaxrel.reliability.methods.sorm import SORM

METHODS = {method.name: method for method in (FORM, SORM, EXACT, SAMPLING)}


def method_named(name: str) -> Method:
    if name not in METHODS:
        raise InputError(f"method {name!r} is unknown. {suggestion(str(name), METHODS)}")
    return METHODS[name]
