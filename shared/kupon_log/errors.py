"""What can go wrong with the log. Each message is fit to show to an operator."""

import shlex


class LogError(Exception):
    pass


class LogFullError(LogError):
    """Redis or its disk has no room. Nothing of the append was recorded."""


class LogUnavailableError(LogError):
    """Redis, the cache or the archive cannot be reached, or refuses this user."""


class NotReplicatedError(LogUnavailableError):
    """Too few replicas confirm writes. For a write, `in_doubt` says whether the primary may hold it."""

    def __init__(self, place: str, in_doubt: bool | None = None) -> None:
        super().__init__(place, in_doubt)
        self.place = place
        self.in_doubt = in_doubt

    def __str__(self) -> str:
        outcome = {
            None: "What was acknowledged stays recorded.",
            True: "This one is unconfirmed, but may still take effect: see `kupon log` before you repeat it.",
            False: "This one was not recorded.",
        }[self.in_doubt]
        return f"Redis at {self.place} lacks a replica, so writes have stopped until one is back. {outcome}"


class NotDurableError(LogError):
    """Redis is set up so that it could lose what it has acknowledged."""


class MovedOnError(LogError):
    """Another command came after the one that the writer expected to be last."""


class KeyReusedError(LogError):
    """The idempotency key belongs to other commands."""


class ServiceDownError(LogError):
    """A service that is needed has stopped, or never started."""


class DamagedLogError(LogError):
    """An entry is missing or altered."""

    def __init__(self, flaw: str, position: str | None = None) -> None:
        super().__init__(flaw, position)
        self.flaw = flaw
        self.position = position

    def __str__(self) -> str:
        where = f" at {self.position}" if self.position else ""
        return f"The log is damaged{where}: {self.flaw}. Run `kupon verify`."


class LostLogError(DamagedLogError):
    """The log is shorter than the signed heads, the archive or the cache show it to have been."""

    def __init__(self, flaw: str, position: str, archive: str) -> None:
        super().__init__(flaw, position)
        self.args = flaw, position, archive
        self.archive = archive

    def __str__(self) -> str:
        return (
            f"The log is lost, or has lost its tail, at {self.position}: {self.flaw}. Nothing was erased. "
            f"Put Redis's own files back, or run `kupon restore {shlex.quote(self.archive)}` with the same "
            "settings, or restore a newer backup."
        )


class DivergedError(LogError):
    """The log holds something other than what this service decided for the same turn."""


class EngineError(LogError):
    """The log, or a service that is running, belongs to another engine than this release."""


class CannotApplyError(LogError):
    """A core failed on an entry. The entry is never skipped."""


class SigningError(LogError):
    """The signing key or the file of heads cannot be used."""


class BackupError(LogError):
    pass
