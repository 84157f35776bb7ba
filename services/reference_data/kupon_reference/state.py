"""The state of reference data: the current facts, and the clock."""

import datetime as dt
from dataclasses import dataclass, field

from kupon_contracts.decisions import ChangeProposed
from kupon_refdata.refdata import RefData


@dataclass
class ReferenceState:
    refdata: RefData = field(default_factory=RefData)
    clock: dt.datetime | None = None
    day_before: dt.date | None = None
    """The clock's day before its last advance."""
    watched_since: dt.date | None = None
    """Payments up to this day are history from before the log, and raise no alert."""
    alerted: dict[str, None] = field(default_factory=dict)
    """A set that keeps its order, so that a snapshot's bytes do not vary."""
    changes: dict[str, ChangeProposed] = field(default_factory=dict)
    """Those that await a second person."""
    changes_proposed: int = 0
