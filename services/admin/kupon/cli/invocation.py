"""One run of a command: where it works, who acts, and the one way to call an operation."""

import getpass
import os
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import cached_property
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING, Self, TypeVar

from kupon.cli import terminal
from kupon.cli.progress import ProgressBars
from kupon_app.errors import BadInputError

if TYPE_CHECKING:
    from pydantic import BaseModel

    from kupon.cli.remote import Remote
    from kupon.stack import Mode
    from kupon_app.app import App
    from kupon_app.operation import Answer, Asked, Operation
    from kupon_log.settings import Settings

Shown = TypeVar("Shown", bound="BaseModel")

_MODES: "tuple[Mode, ...]" = ("log", "read", "write", "supervised")
_LONGEST_NAME = 128


class Invocation:
    def __init__(self, data: Path | str | None, user: str | None, url: str | None, json: bool) -> None:
        self.data = None if data is None else Path(data)
        """As given on the command line."""
        self.url = url or (None if data is not None else os.environ.get("KUPON_URL") or None)
        self.json = json
        self.progress = ProgressBars()
        self._user = user
        self._exits = ExitStack()
        self._local: tuple[Mode, App] | None = None
        if url and data is not None:
            raise BadInputError("Give --data for a folder here or --url for a remote platform, not both.")

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.progress.clear()
        self._exits.__exit__(kind, error, trace)

    def call(self, operation: "Operation[Asked, Answer]", request: "Asked") -> "Answer":
        """Runs the operation at `--url`, or else on a local stack that stays up until the command ends."""
        try:
            if self.url:
                return self._remote.call(operation, request)
            return operation(self.app(operation.need), request)
        finally:
            self.progress.clear()

    def warm_up(self) -> None:
        """Starts the local stack early, so that it comes up while the input files are read."""
        if not self.url:
            self.app("write", create=True)

    def show(self, answer: Shown, render: Callable[[Shown], None]) -> None:
        """Prints the answer as JSON if that was asked for, and otherwise for a person."""
        if self.json:
            terminal.json(answer)
        else:
            render(answer)

    @cached_property
    def settings(self) -> "Settings":
        from kupon_log.settings import Settings

        return Settings() if self.data is None else Settings(data=self.data)

    @cached_property
    def user(self) -> str:
        from kupon_gateway.auth.user_names import is_reserved

        name = self._user if self._user is not None else os.environ.get("KUPON_USER") or _login()
        if not (0 < len(name) <= _LONGEST_NAME and name.isprintable() and name == name.strip()):
            raise BadInputError(f"--user: a name is one line of 1 to {_LONGEST_NAME} characters.")
        if is_reserved(name):
            raise BadInputError(f"The platform itself acts as {name}. Give another name with --user.")
        return name

    @property
    def has_log(self) -> bool:
        """Whether a log exists. Its heads, archive or cache alone count too, so that the loss is reported."""
        if self.url or self.settings.redis_url:
            return True
        settings = self.settings
        traces = (
            settings.server_folder,
            settings.heads_file,
            settings.cache_file,
            settings.data / "archive/recent",
        )
        return any(path.exists() for path in traces) or any(settings.data.glob("archive/*.zst"))

    def app(self, mode: "Mode", *, create: bool = False) -> "App":
        """The app on the local stack. Only a command that records data passes `create`."""
        if self.url:
            raise BadInputError("This command works on the platform's own host, not through --url.")
        if self._local and _MODES.index(self._local[0]) >= _MODES.index(mode):
            return self._local[1]
        if not (create or self.has_log):
            raise BadInputError(
                f"There is no log in {self.settings.data}. "
                "Name its folder with --data, or begin one with `kupon run` or `kupon demo`."
            )
        if self.settings.data.exists() and not self.settings.data.is_dir():
            raise BadInputError(f"--data: {self.settings.data} is a file, not a folder.")
        from kupon.stack import running

        user = self.user
        store = self._exits.enter_context(running(self.settings, mode, may_fork=True))

        from kupon_app.app import App

        self._local = mode, App(store, user, self.progress)
        return self._local[1]

    @cached_property
    def _remote(self) -> "Remote":
        from kupon.cli.remote import Remote

        assert self.url
        remote = Remote(self.url, os.environ.get("KUPON_TOKEN"), self.progress)
        return self._exits.enter_context(closing(remote))


def _login() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return f"uid-{os.getuid()}"
