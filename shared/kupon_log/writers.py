"""Who writes which streams, and which moment their watermarks have all reached."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from kupon_contracts.core import COMMANDS, SERVICES

STAGES = (COMMANDS, *SERVICES)


def stage_of(stream: str) -> str:
    return stream.partition(".")[0]


def in_order(stream: str) -> tuple[int, str]:
    """A sort key that puts upstream streams first."""
    return STAGES.index(stage_of(stream)), stream


@dataclass(frozen=True)
class Writer:
    """A service, or an index worker with its share of the families: `only` these, or all `besides` those."""

    service: str
    only: frozenset[str] | None = None
    besides: frozenset[str] = frozenset()

    @classmethod
    def named(cls, name: str) -> Self:
        service, _, share = name.partition("/")
        rule, _, listed = share.partition("=")
        families = frozenset(listed.split(",")) - {""}
        return cls(service, only=families) if rule == "only" else cls(service, besides=families)

    @property
    def name(self) -> str:
        if self.only is not None:
            return f"{self.service}/only={','.join(sorted(self.only))}"
        return f"{self.service}/besides={','.join(sorted(self.besides))}" if self.besides else self.service

    @property
    def upstream(self) -> tuple[str, ...]:
        return STAGES[: STAGES.index(self.service)]

    def writes(self, stream: str) -> bool:
        service, _, family = stream.partition(".")
        return service == self.service and self._takes(family)

    def through(self, marks: Mapping["Writer", int]) -> int:
        """The last moment that is finished for all of this share, whoever finished it.

        Marks of workers that no longer exist stay true, so families can be split anew at any time.
        """
        peers = {writer: moment for writer, moment in marks.items() if writer.service == self.service}
        named = set(self.only or ()).union(*(writer.only or writer.besides for writer in peers))
        # The empty name stands for every family that no worker names.
        return min(
            max((moment for writer, moment in peers.items() if writer._takes(family)), default=0)
            for family in (*named, "")
            if self._takes(family)
        )

    def _takes(self, family: str) -> bool:
        return family not in self.besides if self.only is None else family in self.only


def settled(marks: Mapping[Writer, int]) -> int:
    """The last moment that every service has finished."""
    return min(Writer(service).through(marks) for service in SERVICES)
