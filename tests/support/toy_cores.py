"""Four small cores that exercise the runtime. Every event depends on all that its core saw before."""

import datetime as dt
import os
import zlib
from dataclasses import dataclass, field
from decimal import Decimal

from kupon_contracts.commands import AdvanceClock, DeclineReview, ReportRefusal
from kupon_contracts.core import Core, index_stream
from kupon_contracts.events import AlertRaised, ClosePublished, CommandRefused, SessionOpened
from kupon_contracts.values import Close, Value
from kupon_log.worker import Worker
from kupon_log.writers import STAGES, Writer

TOYS = "support.toy_cores:core_for"
POISON = "market cannot apply this"


@dataclass
class Tally:
    checksum: int = 0
    families: dict[str, int] = field(default_factory=dict)


def note(text, family="a"):
    return ReportRefusal(source=family, reason=text, excerpt="")


def clock(day):
    return AdvanceClock(to=dt.datetime(2026, 1, 1, 19) + dt.timedelta(days=day))


def story(days):
    """Notes for three families and a tick every tenth day, so that months pass."""
    return [c for day in range(days) for c in (note(f"day {day}", "abc"[day % 3]), clock(10 * day))]


def _relay(name):
    def evolve(state, message, origin):
        state.checksum = zlib.crc32(message.encode(), state.checksum)

    def decide(state, message, origin):
        if isinstance(message, ReportRefusal):
            if name == "market" and message.reason == POISON and not os.environ.get("TOY_MENDED"):
                raise ArithmeticError("a wrong cent")
            yield AlertRaised(kind="ground", text=f"{name} {state.checksum}", family=message.source)
        elif isinstance(message, AlertRaised):
            yield message.model_copy(update={"text": f"{name} {state.checksum}"})
        elif isinstance(message, AdvanceClock) and name == "market":
            yield SessionOpened(date=message.to.date(), session="main")
        elif isinstance(message, DeclineReview) and name == "base":
            yield CommandRefused(reason=f"There is no review {message.review}.")

    reads = frozenset({ReportRefusal, AlertRaised, AdvanceClock, DeclineReview})
    return Core(name, Tally, reads, decide, evolve, lambda state: [name], lambda event: name)


def _index(writer):
    def evolve(state, message, origin):
        if isinstance(message, AlertRaised) and writer.writes(index_stream(message.family)):
            state.families[message.family] = zlib.crc32(
                message.encode(), state.families.get(message.family, 0)
            )

    def decide(state, message, origin):
        for family, checksum in sorted(state.families.items()) if isinstance(message, SessionOpened) else ():
            value = Value(index=family.upper(), kind="total_return", value=Decimal(checksum) / 100)
            when = {"date": message.date, "session": message.session}
            yield ClosePublished(
                close=Close(family=family, base=family, values=(value,), calculation=1, **when)
            )

    return Core(
        "index",
        Tally,
        frozenset({AlertRaised, SessionOpened}),
        decide,
        evolve,
        lambda state: [index_stream(family) for family in state.families],
        lambda event: index_stream(event.close.family),
    )


def core_for(writer):
    return _index(writer) if writer.service == "index" else _relay(writer.service)


def worker(log, name, core=None, **options):
    writer = Writer.named(name)
    started = Worker(log, core or core_for(writer), writer, **options)
    started.recover()
    return started


def settle(log, names=STAGES[1:]):
    """Takes every turn in this process, one freshly started service after another."""
    for name in names:
        worker(log, name).advance(log.last())


def contents(log):
    """All of a log that the commands decide: everything but the recorded times and the hashes."""
    return {
        stream: entries
        for stream in log.streams()
        if (
            entries := [
                (e.seq, e.moment, e.type, e.actor, e.cause, e.cut, e.payload) for e in log.read(stream)
            ]
        )
    }
