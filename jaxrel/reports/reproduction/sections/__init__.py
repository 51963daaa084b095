"""A file for each part of the page."""

from collections.abc import Callable

from jaxrel.reports.reproduction.section import Section
from jaxrel.reports.reproduction.sections import eurocode, ghasemi, life_safety, steenbergen, way

# In the order of the page. The names of a section's files begin with its key.
SECTIONS: dict[str, Callable[[], Section]] = {
    "steenbergen": steenbergen.section,
    "way": way.section,
    "life-safety": life_safety.section,
    "ghasemi": ghasemi.section,
    "eurocode": eurocode.section,
}
