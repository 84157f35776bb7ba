"""The file of users. It is neither cache nor log: it holds hashes, and nothing can rebuild it."""

import datetime as dt
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import AwareDatetime, BaseModel, Field, ValidationError

from kupon_app.app import PLATFORM
from kupon_app.compliance.access import journal
from kupon_app.errors import BadInputError, NotFoundError, RefusedError
from kupon_app.operation import ROLES, Role
from kupon_audit.i18n import Language
from kupon_contracts.records import AccessChange, AccessKind
from kupon_gateway.auth import user_names
from kupon_gateway.auth.credentials import Cost, is_password, new_token, password_hash, token_hash
from kupon_log.errors import LogUnavailableError
from kupon_log.files import locked, replacing

_PasswordHash = Annotated[str, Field(pattern=r"^scrypt(\$\d+){3}(\$[0-9a-f]+){2}$")]


class User(BaseModel, frozen=True, extra="forbid"):
    name: str
    roles: tuple[Role, ...]
    """Empty once removed. The name stays taken, because the log still holds that person's acts."""
    password: _PasswordHash | None = Field(default=None, repr=False)
    tokens: tuple[str, ...] = Field(default=(), repr=False)
    expiries: dict[str, AwareDatetime] = Field(default_factory=dict, repr=False)
    """By the token's hash. A token that is not here does not expire."""
    language: Language | None = None

    def working_tokens(self) -> list[str]:
        now = dt.datetime.now(dt.UTC)
        return [token for token in self.tokens if token not in self.expiries or now < self.expiries[token]]


class _File(BaseModel, extra="forbid"):
    format: Literal[1] = 1
    users: list[User]
    changes: list[AccessChange] = []


class _Known(NamedTuple):
    stamp: tuple[int, ...] | None
    by_person: dict[str, User]
    by_token: dict[str, User]
    changes: tuple[AccessChange, ...] = ()


class Users:
    """Reads the file again whenever it has changed, so that another process may edit it.

    Each change is traced in the same file, in the same step, with the actor and the reason given here.
    """

    def __init__(
        self, path: Path, cost: Cost | None = None, actor: str = PLATFORM, reason: str | None = None
    ) -> None:
        self.path = path
        self._actor, self._reason = actor, reason
        self._cost = cost or Cost()
        self._known = _Known(None, {}, {})

    def all(self) -> list[User]:
        return sorted((user for user in self._read().by_person.values() if user.roles), key=lambda u: u.name)

    def named(self, name: str) -> User | None:
        user = self._read().by_person.get(user_names.person(name))
        return user if user and user.roles else None

    def with_token(self, token: str) -> User | None:
        user = self.holder_of(token)
        return user if user and token_hash(token) in user.working_tokens() else None

    def holder_of(self, token: str) -> User | None:
        """Even if the token has expired."""
        return self._read().by_token.get(token_hash(token))

    def changes(self) -> tuple[AccessChange, ...]:
        return self._read().changes

    def with_password(self, name: str, password: str) -> User | None:
        user = self.named(name)
        return user if is_password(password, user.password if user else None, self._cost) else None

    def add(self, name: str, roles: Iterable[str], password: str | None = None) -> User:
        hashed = None if password is None else password_hash(password, self._cost)
        with self._editing() as file:
            return self._put(file, self.newcomer(name, roles), "user_added", password=hashed)

    def newcomer(self, name: str, roles: Iterable[str]) -> User:
        """Raises unless such a user could be added."""
        user = User(name=user_names.checked(name), roles=_roles(roles))
        other = self._read().by_person.get(user_names.person(name))
        if other and other.name != user.name:
            raise RefusedError(f"{user.name} could be taken for {other.name}. Choose another name.")
        if other and other.roles:
            raise RefusedError(f"There is already a user {other.name}.")
        return user

    def remove(self, name: str) -> User:
        return self._change(name, "user_removed", roles=(), password=None, tokens=(), expiries={})

    def set_roles(self, name: str, roles: Iterable[str]) -> User:
        return self._change(name, "roles_set", roles=_roles(roles))

    def set_password(self, name: str, password: str) -> User:
        return self._change(name, "password_set", password=password_hash(password, self._cost))

    def revoke_tokens(self, name: str) -> User:
        return self._change(name, "tokens_revoked", tokens=(), expiries={})

    def set_language(self, name: str, language: Language) -> User:
        return self._change(name, None, language=language)

    def issue_token(self, name: str, *, keep: bool = False, expires: dt.datetime | None = None) -> str:
        """Unless told to keep them, the user's earlier tokens stop working."""
        if expires and expires <= dt.datetime.now(dt.UTC):
            raise BadInputError("A token's expiry must lie in the future.")
        token = new_token()
        with self._editing() as file:
            user = self.require(name)
            if user.working_tokens() and not keep:
                user = self._put(file, user, "tokens_revoked", tokens=())
            kept = user.working_tokens()
            expiries = {old: user.expiries.get(old) for old in kept} | {token_hash(token): expires}
            limited = {hashed: end for hashed, end in expiries.items() if end}
            self._put(file, user, "token_issued", expires, tokens=tuple(expiries), expiries=limited)
        return token

    def require(self, name: str) -> User:
        if user := self.named(name):
            return user
        raise NotFoundError(f"There is no user {name[:70]!r} in {self.path}.")

    def _change(self, name: str, kind: AccessKind | None, **fields: Any) -> User:
        with self._editing() as file:
            return self._put(file, self.require(name), kind, **fields)

    def _put(
        self,
        file: _File,
        user: User,
        kind: AccessKind | None,
        expires: dt.datetime | None = None,
        **fields: Any,
    ) -> User:
        user = user.model_copy(update=fields)
        file.users = list({user_names.person(one.name): one for one in (*file.users, user)}.values())
        if kind:
            when = {"id": uuid.uuid4().hex, "at": dt.datetime.now(dt.UTC), "expires": expires}
            who = {"by": self._actor, "reason": self._reason, "user": user.name, "roles": user.roles}
            file.changes.append(AccessChange.model_validate({"kind": kind, **when, **who}))
        return user

    @contextmanager
    def _editing(self) -> Iterator[_File]:
        try:
            with locked(self.path.parent):
                self._known = _Known(None, {}, {})
                known = self._read()
                content = _File(users=list(known.by_person.values()), changes=list(known.changes))
                yield content
                with replacing(self.path) as file:
                    file.write(content.model_dump_json(indent=2).encode())
        except OSError as error:
            raise LogUnavailableError(f"{self.path} cannot be written: {error.strerror}.") from error

    def _read(self) -> _Known:
        try:
            stat = self.path.stat()
            stamp = (stat.st_ino, stat.st_mtime_ns, stat.st_size)
            if (known := self._known).stamp == stamp:
                return known
            text = self.path.read_bytes()
            users, changes = _File.model_validate_json(text).users, tuple(journal(text, stat.st_mtime))
        except FileNotFoundError:
            return _Known(None, {}, {})
        except OSError as error:
            raise LogUnavailableError(f"{self.path} cannot be read: {error.strerror}.") from error
        except ValidationError:
            raise LogUnavailableError(f"{self.path} is not a file of users. Put its backup back.") from None
        by_token = {token: user for user in users if user.roles for token in user.tokens}
        by_person = {user_names.person(user.name): user for user in users}
        self._known = known = _Known(stamp, by_person, by_token, changes)
        return known


def _roles(asked: Iterable[str]) -> tuple[Role, ...]:
    wanted = {role.strip().lower() for listed in asked for role in listed.split(",")}
    if not wanted or wanted.difference(ROLES):
        raise BadInputError(f"A user needs one or more of the roles {', '.join(ROLES)}.")
    return tuple(role for role in ROLES if role in wanted)
