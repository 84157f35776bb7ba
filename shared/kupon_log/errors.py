"""What can go wrong with the log. Each message is fit to show to an operator."""


class LogError(Exception):
    pass


class LogFullError(LogError):
    """Redis or its disk has no room. Nothing of the append was recorded."""


class LogUnavailableError(LogError):
    """Redis, the cache or the archive cannot be reached, or refuses this user."""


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
