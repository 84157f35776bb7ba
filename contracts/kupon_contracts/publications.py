"""The record of what was put before the public. No service reads it, so it can move no value."""

from typing import Annotated

from pydantic import AwareDatetime, Field, NaiveDatetime, StringConstraints

from kupon_contracts.message import Command
from kupon_contracts.model import Text

Sha256 = Annotated[str, StringConstraints(pattern=r"^[0-9a-f]{64}$")]


class RecordPublication(Command):
    """An update of the public site has gone out whole."""

    site: Text
    """The folder or the store."""
    through: Annotated[int, Field(ge=0)]
    """The site shows the log up to this moment."""
    published: AwareDatetime
    """By the wall clock."""
    clock: NaiveDatetime | None = None
    """The same instant by the platform's clock, which deadlines are set in."""
    backfill: bool = False
    """An unattended run last moved that clock."""
    manifest: Sha256
    """The hash of `manifest.json`, which leads to the hash of every file."""
    notices: tuple[str, ...] = ()
    """Those that are new on this site."""
    files: dict[str, Sha256] = Field(default_factory=dict)
    """By path: those notices' pages, and the current series, bases and constituent files."""
