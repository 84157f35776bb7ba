"""Finding an index, a base or a family by the name that a person typed."""

from collections.abc import Collection

from kupon_app.errors import NotFoundError


def named(what: str, name: str, known: Collection[str]) -> str:
    """The known name, in its own letter case."""
    alike = [other for other in known if other.casefold() == name.casefold()]
    if name in known or len(alike) == 1:
        return name if name in known else alike[0]
    raise NotFoundError(f"There is no {what} {name}. Known: {', '.join(sorted(known)) or 'none'}.")
