"""The file of users. It is neither cache nor log: it holds hashes, and nothing can rebuild it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

from pydantic import BaseModel, Field, ValidationError

from kupon_app.errors import BadInputError, NotFoundError, RefusedError
from kupon_app.operation import ROLES, Role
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


class _File(BaseModel, extra="forbid"):
    format: Literal[1] = 1
    users: list[User]


class _Known(NamedTuple):
    stamp: tuple[int, ...] | None
    by_person: dict[str, User]
    by_token: dict[str, User]


class Users:
    """Reads the file again whenever it has changed, so that another process may edit it."""

    def __init__(self, path: Path, cost: Cost | None = None) -> None:
        self.path = path
        self._cost = cost or Cost()
        self._known = _Known(None, {}, {})

    def all(self) -> list[User]:
        return sorted((user for user in self._read().by_person.values() if user.roles), key=lambda u: u.name)

    def named(self, name: str) -> User | None:
        user = self._read().by_person.get(user_names.person(name))
        return user if user and user.roles else None

    def with_token(self, token: str) -> User | None:
        return self._read().by_token.get(token_hash(token))

    def with_password(self, name: str, password: str) -> User | None:
        user = self.named(name)
        return user if is_password(password, user.password if user else None, self._cost) else None

    def add(self, name: str, roles: Iterable[str], password: str | None = None) -> User:
        hashed = None if password is None else password_hash(password, self._cost)
        with self._editing() as everybody:
            user = self.newcomer(name, roles).model_copy(update={"password": hashed})
            everybody[user_names.person(name)] = user
        return user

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
        return self._change(name, roles=(), password=None, tokens=())

    def set_roles(self, name: str, roles: Iterable[str]) -> User:
        return self._change(name, roles=_roles(roles))

    def set_password(self, name: str, password: str) -> User:
        return self._change(name, password=password_hash(password, self._cost))

    def revoke_tokens(self, name: str) -> User:
        return self._change(name, tokens=())

    def issue_token(self, name: str, *, keep: bool = False) -> str:
        """Unless told to keep them, the user's earlier tokens stop working."""
        token = new_token()
        with self._editing() as everybody:
            user = self.require(name)
            tokens = (*(user.tokens if keep else ()), token_hash(token))
            everybody[user_names.person(name)] = user.model_copy(update={"tokens": tokens})
        return token

    def require(self, name: str) -> User:
        if user := self.named(name):
            return user
        raise NotFoundError(f"There is no user {name[:70]!r} in {self.path}.")

    def _change(self, name: str, **fields: object) -> User:
        with self._editing() as everybody:
            user = everybody[user_names.person(name)] = self.require(name).model_copy(update=fields)
        return user

    @contextmanager
    def _editing(self) -> Iterator[dict[str, User]]:
        try:
            with locked(self.path.parent):
                self._known = _Known(None, {}, {})
                everybody = dict(self._read().by_person)
                yield everybody
                with replacing(self.path) as file:
                    file.write(_File(users=list(everybody.values())).model_dump_json(indent=2).encode())
        except OSError as error:
            raise LogUnavailableError(f"{self.path} cannot be written: {error.strerror}.") from error

    def _read(self) -> _Known:
        try:
            stat = self.path.stat()
            stamp = (stat.st_ino, stat.st_mtime_ns, stat.st_size)
            if (known := self._known).stamp == stamp:
                return known
            users = _File.model_validate_json(self.path.read_bytes()).users
        except FileNotFoundError:
            return _Known(None, {}, {})
        except OSError as error:
            raise LogUnavailableError(f"{self.path} cannot be read: {error.strerror}.") from error
        except ValidationError:
            raise LogUnavailableError(f"{self.path} is not a file of users. Put its backup back.") from None
        by_token = {token: user for user in users if user.roles for token in user.tokens}
        self._known = known = _Known(stamp, {user_names.person(user.name): user for user in users}, by_token)
        return known


def _roles(asked: Iterable[str]) -> tuple[Role, ...]:
    wanted = {role.strip().lower() for listed in asked for role in listed.split(",")}
    if not wanted or wanted.difference(ROLES):
        raise BadInputError(f"A user needs one or more of the roles {', '.join(ROLES)}.")
    return tuple(role for role in ROLES if role in wanted)
