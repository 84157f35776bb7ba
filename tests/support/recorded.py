"""A simulation as an explanation reads it: in memory, or played onto a real log."""

import json
from contextlib import contextmanager
from itertools import groupby

from kupon_audit.evidence.chains import ChainRange, Link
from kupon_audit.evidence.excerpt import Excerpt
from kupon_audit.explain.models import Question
from kupon_audit.explain.values import answer
from kupon_contracts.core import COMMANDS
from kupon_index.core import CORE as INDEX
from kupon_log.entry import GENESIS
from support.memory_log import writer_of
from support.server import stack


def excerpt_of(simulation, as_of=None):
    """Every entry with its payload, and no hashes."""
    ranges = {}
    for origin, woven in simulation.turns:
        for at, message in enumerate(woven):
            stream = writer_of(message) if at else COMMANDS
            stream = INDEX.stream_of(message) if stream == "index" else stream
            links = ranges.setdefault(stream, ChainRange(stream, GENESIS)).links
            header = {
                "stream": stream,
                "seq": len(links) + 1,
                "type": type(message).__name__,
                "version": message.schema_version,
                "recorded": "2026-06-01T00:00:00+00:00",
                **origin._asdict(),
            }
            links.append(Link("", "", json.dumps(header).encode(), message.encode()))
    return Excerpt(ranges, as_of or len(simulation.turns))


def explained(given, index, date, **question):
    """Explains a value of a simulation or a `Source`. It has to agree with what was published."""
    source = excerpt_of(given) if hasattr(given, "turns") else given
    told = answer(source, Question(index=index, date=date, **question)).explanation
    assert told.discrepancies == ()
    return told


@contextmanager
def on_a_log(simulation, folder):
    """The same commands give the same events at the same moments."""
    with stack(folder) as store:
        for actor, turns in groupby(simulation.turns, key=lambda turn: turn[0].actor):
            store.submit([woven[0] for _, woven in turns], actor)
        store.wait()
        yield store
