"""What an explanation says. A position is `stream:number` in the log; times of the market are Moscow's."""

import datetime as dt
from decimal import Decimal
from typing import Literal

from pydantic import Field

from kupon_contracts.definition import IndexKind
from kupon_contracts.model import Code, Model
from kupon_contracts.restatements import Afresh, Change
from kupon_contracts.reviews import ReviewKind
from kupon_contracts.sentences import Coded
from kupon_contracts.sessions import Session
from kupon_contracts.values import Indicators, LedgerEntry

State = Literal["calculated", "frozen", "opening", "held", "withdrawn"]


class Question(Model):
    index: Code
    date: dt.date
    session: Session | None = None
    """The main session, or the only one of a weekend day, if absent."""
    time: dt.time | None = None
    """Asks for the intraday value that stood at this time."""
    revision: int | None = Field(default=None, ge=1)
    """The latest, if absent."""
    against: int | None = Field(default=None, ge=1)
    """The revision from which the change is explained; the first, if absent."""
    bond: Code | None = None
    """Lists the deals or quotes behind this bond's prices."""
    limit: int = Field(default=200, ge=1, le=1_000_000)
    offset: int = Field(default=0, ge=0)


class Stamp(Model):
    """An entry of the log."""

    position: str
    moment: int
    recorded: dt.datetime
    actor: str


class Cited(Model):
    what: str
    entry: Stamp


class Term(Model):
    symbol: str
    meaning: str
    amount: Decimal


class Formula(Model):
    symbols: str
    numbers: str
    terms: tuple[Term, ...]
    unrounded: Decimal
    """To ten decimals."""


class Parts(Model):
    """In index points, to six decimals. Repaid face leaves `price` and arrives in `cash`."""

    price: Decimal
    accrued: Decimal
    cash: Decimal
    total: Decimal


class Movement(Model):
    """Exactly: previous + bonds.total + rebasing + residue + rounding = the value."""

    previous: Decimal
    previous_date: dt.date
    bonds: Parts
    rebasing: Decimal
    """A gross index has no chain: its previous close taken anew on today's base, less the published one."""
    residue: Decimal
    """What the contributions lose by being cut to six decimals."""
    rounding: Decimal
    """What publishing in hundredths adds."""
    change: Decimal
    return_bp: Decimal


class TapeRow(Model):
    """A deal, a quote or a daily price."""

    kind: Literal["deal", "quote", "daily"]
    date: dt.date
    time: dt.time | None = None
    deal: str | None = None
    price_pct: Decimal | None = None
    """For a quote, its middle."""
    quantity: int | None = None
    bid_pct: Decimal | None = None
    ask_pct: Decimal | None = None
    terms: str
    """Session, mode, period and settlement; or a quote's source."""
    ignored: str | None = None
    """Why it is not in the price."""
    position: str
    """The batch that holds this version of the row."""
    corrected: bool = False
    """That batch is a correction which a restatement took in."""


class Price(Model):
    price_pct: Decimal
    basis: Literal["new", "carried", "stated", "redeemed"]
    made_from: Literal["deals", "last_deals", "quote", "daily", "decision", "nothing"]
    date: dt.date | None = None
    """When it was made."""
    session: Session | None = None
    why: str
    counted: int = 0
    ignored: dict[str, int] = Field(default_factory=dict)
    """The rows passed over since it was made, by reason."""
    from_tape_pct: Decimal | None = None
    """The price as worked out again from the rows."""
    rows: tuple[TapeRow, ...] = ()
    """One page, for the bond that was asked for: those that count come first."""


class Holding(Model):
    """One constituent. Money is per bond."""

    bond: str
    name: str | None = None
    issuer: str | None = None
    quantity: int
    factor: Decimal
    weight_pct: Decimal
    opening: Price
    opening_face: Decimal
    opening_accrued: Decimal
    closing: Price
    face: Decimal
    accrued: Decimal
    coupon: Decimal
    principal: Decimal
    ledger: LedgerEntry | None = None
    """Present if the bond did more than pay on time."""
    points: Parts
    contribution_bp: Decimal
    yield_pct: Decimal | None = None
    duration_days: Decimal | None = None
    horizon: dt.date | None = None
    indicator_weight_pct: Decimal | None = None
    no_yield: str | None = None


class Averages(Model):
    """The base's yield and duration. Each bond's figures stand in its holding."""

    published: Indicators
    settlement: dt.date
    weighted_by: str


class Ruling(Model):
    """A person's judgement."""

    what: str
    author: str
    reason: str


class Decision(Model):
    review: str
    kind: ReviewKind
    cause: str
    proposer: str | None = None
    """None when the platform raised it."""
    approver: str | None = None
    """None when it was automatic."""
    decided: dt.datetime
    formation: dt.date
    joiners: tuple[str, ...]
    leavers: tuple[str, ...]
    judgements: tuple[Ruling, ...]
    entry: Stamp


class BaseAccount(Model):
    effective: dt.date
    kind: ReviewKind
    priced: dt.date
    constituents: int
    note: str | None = None
    restatement: str | None = None
    decisions: tuple[Decision, ...]
    entry: Stamp


class Hold(Model):
    date: dt.date
    session: Session
    reason: str
    reason_code: Coded | None = None
    entry: Stamp
    released: Ruling | None = None


class Amendment(Model):
    what: str
    before: str | None = None
    """None for a row or a fact that came late."""
    after: str


class Correction(Model):
    """Known by its moment, `entry.moment`. Its author is `entry.actor`."""

    entry: Stamp
    reason: str
    summary: str
    amendments: tuple[Amendment, ...]
    """The first fifty."""
    count: int


class Cause(Model):
    """What the value gained when this correction was taken in, after those recorded before it."""

    correction: Correction | None = None
    """None for what no recorded correction accounts for, such as a base that was approved late."""
    engine: int | None = None
    """With no correction: the engine that calculated the value again, otherwise than the one before."""
    lines: tuple[str, ...] = ()
    """With an engine: the first few figures of this day's bonds that it changed."""
    own_day: Decimal
    """Through this day's own prices, accrued interest and cash."""
    down_the_chain: Decimal
    """Through the previous close."""
    total: Decimal


class Verdict(Model):
    """Who decided on a restatement."""

    restatement: str
    reason: str
    proposer: str
    approver: str
    since: dt.date
    afresh: Afresh | None = None
    proposed: Stamp
    approved: Stamp


class Revision(Model):
    revision: int
    value: Decimal | None = None
    """None for a withdrawal."""
    entry: Stamp
    verdict: Verdict | None = None
    change: Decimal | None = None
    """From the revision before."""
    causes: tuple[Cause, ...] = ()
    """They add up to `change`. Given for the revisions after `against`, up to the one explained."""
    corrections: tuple[Correction, ...] = ()
    """Instead of causes, where the restatement added or withdrew the value."""


class LaterCorrection(Model):
    """Recorded after this revision, and able to change it."""

    correction: Correction
    outcome: Literal["undecided", "declined", "restated"]
    restatement: str | None = None
    ruling: Ruling | None = None


class Explanation(Model):
    index: str
    kind: IndexKind
    family: str
    base: str
    date: dt.date
    session: Session
    time: dt.time | None = None
    """The instant of an intraday value."""
    state: State
    value: Decimal | None = None
    revision: int | None = None
    as_of: int
    """The last moment that the explanation knows of."""
    summary: str
    edition: dt.date | None = None
    """None for the first."""
    calculation: int
    price_rule: str
    formula: Formula | None = None
    movement: Movement | None = None
    holdings: tuple[Holding, ...] = ()
    """The largest contribution first."""
    averages: Averages | None = None
    in_force: BaseAccount | None = None
    holds: tuple[Hold, ...] = ()
    revisions: tuple[Revision, ...] = ()
    later: tuple[LaterCorrection, ...] = ()
    positions: tuple[Cited, ...] = ()
    engine_notes: tuple[str, ...] = ()
    """Where another engine published this, and this one would give other figures. They are no fault."""
    discrepancies: tuple[str, ...] = ()
    """Where working the value out again does not give what was published. Empty when all agrees."""


class Restated(Model):
    change: Change
    causes: tuple[Cause, ...]


class RestatementAccount(Model):
    verdict: Verdict
    as_of: int
    materiality_bp: Decimal
    corrections: tuple[Correction, ...]
    changes: tuple[Restated, ...]
    intraday_days: int
    base_notes: tuple[str, ...]
    engine_notes: tuple[str, ...] = ()
    """Where another engine published this, and this one would give other figures. They are no fault."""
    discrepancies: tuple[str, ...] = ()
