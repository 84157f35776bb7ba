"""The dated versions of a bond's terms."""

import datetime as dt
from collections.abc import Sequence

from kupon_contracts.facts import Bond

_OF_THE_ROW = ("known", "cancelled")
_NOTES = ("schedule_note", "set_aside")


def version_on(versions: Sequence[Bond], day: dt.date) -> Bond:
    """`versions` are oldest first. The first one stands from the beginning."""
    return next((version for version in reversed(versions) if (version.known or day) <= day), versions[0])


def known_by(versions: Sequence[Bond], day: dt.date) -> list[Bond]:
    return [versions[0], *(version for version in versions[1:] if (version.known or day) <= day)]


def corrected_versions(row: Bond, versions: Sequence[Bond]) -> list[Bond]:
    """The versions as an undated row corrects them.

    A term that some version already has is no news, so an old file undoes no later change. Any other
    replaces the newest version's term, in every version that shares it.
    """
    newest = versions[-1]
    news = {
        name: value
        for name, value in row
        if name not in _OF_THE_ROW
        and all(getattr(version, name) != value for version in ([newest] if name in _NOTES else versions))
    }
    return [
        version.model_copy(
            update={
                name: new for name, new in news.items() if getattr(version, name) == getattr(newest, name)
            }
        )
        for version in versions
    ]
