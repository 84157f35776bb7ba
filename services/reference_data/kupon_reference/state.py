"""The state of reference data: the current facts, and the clock."""

import datetime as dt
from dataclasses import dataclass, field

from kupon_refdata.refdata import RefData


@dataclass
class ReferenceState:
    refdata: RefData = field(default_factory=RefData)
    clock: dt.datetime | None = None
