"""A user's column that has one of our names gets another, so that both are kept."""

from collections.abc import Collection, Hashable, Iterable


def giving_way(given: Collection[Hashable], ours: Iterable[Hashable]) -> dict[Hashable, str]:
    """A free name for each of the user's names that is also ours, as when a result is run again."""
    ours = list(ours)
    taken, renamed = {*given, *ours}, {}
    for name in ours:
        if name in given:
            free = f"{name}_given"
            while free in taken:
                free += "_given"
            renamed[name] = free
            taken.add(free)
    return renamed
