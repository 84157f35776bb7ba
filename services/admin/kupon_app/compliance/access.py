"""Changes of access, and who held which roles when.

Users are managed with no platform running, so each change is first written into the file of users, in the
same step as the change itself. The gateway copies it from there into the log.
"""

import datetime as dt
from collections.abc import Iterable
from pathlib import Path

from pydantic import BaseModel, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from kupon_app.app import PLATFORM, App
from kupon_app.as_of import moscow_time
from kupon_app.compliance.period import Period
from kupon_app.errors import RefusedError
from kupon_app.folds import Fold
from kupon_app.operation import Reply
from kupon_contracts.records import AccessChange, RecordAccess
from kupon_log.tables import EventRow

Traced = tuple[AccessChange, int | None]
"""A change, and the moment of its copy in the log."""


class Tenure(Reply):
    user: str
    roles: tuple[str, ...]
    since: dt.datetime | None
    """Absent for a user who was there before changes were traced."""
    until: dt.datetime | None = None
    """Absent while it lasts."""
    granted_by: str | None


class _Place(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="KUPON_", env_ignore_empty=True)

    users_path: Path | None = None


class _Named(BaseModel):
    name: str
    roles: tuple[str, ...]


class _Journal(BaseModel):
    """The file of users, without its hashes."""

    users: list[_Named]
    changes: list[AccessChange] = []


def journal(text: bytes, written: float) -> list[AccessChange]:
    """The changes in a file of users, and one for each user whom no change accounts for."""
    file = _Journal.model_validate_json(text)
    traced, at = {change.user for change in file.changes}, dt.datetime.fromtimestamp(written, dt.UTC)
    found = (
        AccessChange(
            id=f"found:{one.name}", at=at, by=PLATFORM, kind="user_found", user=one.name, roles=one.roles
        )
        for one in file.users
        if one.roles and one.name not in traced
    )
    return [*file.changes, *found]


def _take(copied: dict[str, Traced], row: EventRow, command: RecordAccess) -> None:
    for change in command.changes:
        copied.setdefault(change.id, (change, row.moment))


IN_THE_LOG = Fold(RecordAccess, dict[str, Traced], _take)
"""By the change's id."""


def access_changes(app: App) -> list[Traced]:
    """Oldest first: those in the log, and those that are so far only in the file of users."""
    path = (_Place().users_path or app.store.settings.data / "users.json").expanduser()
    try:
        waiting = journal(path.read_bytes(), path.stat().st_mtime)
    except FileNotFoundError:
        waiting = []
    except (OSError, ValidationError):
        raise RefusedError(f"{path} cannot be read, so the changes of access would be incomplete.") from None
    with IN_THE_LOG.of(app) as copied:
        every: dict[str, Traced] = {change.id: (change, None) for change in waiting}
        every |= copied
    return sorted(every.values(), key=lambda traced: traced[0].at)


def tenures(changes: Iterable[AccessChange], period: Period) -> list[Tenure]:
    """Each user's roles during the period, by user and then in time."""
    ended: list[Tenure] = []
    lasting: dict[str, Tenure] = {}
    for change in changes:
        if change.kind not in ("user_found", "user_added", "user_removed", "roles_set"):
            continue
        at, is_traced = moscow_time(change.at), change.kind != "user_found"
        if earlier := lasting.pop(change.user, None):
            ended.append(earlier.model_copy(update={"until": at}))
        if change.roles:
            since, by = (at, change.by) if is_traced else (None, None)
            lasting[change.user] = Tenure(user=change.user, roles=change.roles, since=since, granted_by=by)
    return sorted(
        (
            one
            for one in (*ended, *lasting.values())
            if (one.since or dt.datetime.min).date() <= period.until
            and (one.until or dt.datetime.max).date() >= period.since
        ),
        key=lambda one: one.user.casefold(),
    )
