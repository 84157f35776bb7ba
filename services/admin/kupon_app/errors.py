"""Errors that the caller of an operation can fix. Each message can be shown to the user."""

from collections.abc import Iterable
from typing import ClassVar


class AppError(Exception):
    exit_code: ClassVar[int]
    http_status: ClassVar[int]

    def __init__(self, message: str, details: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.message = message
        self.details = tuple(details)
        """One line each: the problems in a file, the breaches of a base."""


class BadInputError(AppError):
    """Nothing of the request was recorded."""

    exit_code = 2
    http_status = 422


class NotFoundError(AppError):
    exit_code = 2
    http_status = 404


class RefusedError(AppError):
    """An act was refused, or a check failed."""

    exit_code = 1
    http_status = 409
