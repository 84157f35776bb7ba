"""Which correction caused how much of a restatement.

The corrections are applied one at a time, in the order of the log, and the chain is recalculated after
each. A number that differs between the two published closes changes when the correction that affects
it is applied. Where several affect it, the intermediate numbers come from the tape and the facts.
"""

import datetime as dt
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import islice
from typing import NamedTuple

from kupon_audit.explain.arithmetic import values_from
from kupon_audit.explain.chain import Levels, Point, Published, RestatedChain
from kupon_audit.explain.corrections import Corrected
from kupon_audit.explain.models import Cause
from kupon_audit.explain.source import Source
from kupon_audit.explain.tracing import Trace, Tracer
from kupon_audit.explain.working import MONEY_FIELDS, stated_starts
from kupon_audit.i18n import shown, term
from kupon_contracts.events import ValuesTouched
from kupon_contracts.sessions import HOURS
from kupon_contracts.tape import price_pct
from kupon_contracts.values import Close, Line
from kupon_index.facade import HeldError, money_of
from kupon_refdata.impact import impact_of
from kupon_refdata.refdata import RefData

_LINES_NAMED = 6

_Values = dict[str, Decimal]


class _Reach:
    """From which day one correction can change each part of a base's closes."""

    def __init__(self, corrected: Corrected, base: str, refdata: RefData) -> None:
        self.every_price = self.shape = dt.date.max
        self.prices = {bond: found.message.date for found in corrected.tape for bond in corrected.bonds}
        self.payers: set[str] = set()
        for correction in corrected.facts:
            since, impact = correction.since or dt.date.min, impact_of(correction.fact, refdata)
            self.prices |= {bond: min(since, self.prices.get(bond, since)) for bond in impact.priced}
            self.payers.update(impact.valued)
            self.shape = min(self.shape, since) if base in impact.bases else self.shape
        for found in corrected.source.find(ValuesTouched, subject=base, moment=corrected.moment):
            if found.message.reason:  # A decision, which may have changed the base or an exit price.
                self.every_price = self.shape = min(self.shape, found.message.since)

    def prices_on(self, bond: str, day: dt.date) -> bool:
        return min(self.every_price, self.prices.get(bond, dt.date.max)) <= day


class _Stage(NamedTuple):
    """The chain with the first few corrections applied."""

    closes: dict[Point, Close]
    values: dict[Point, _Values]
    chained_only: dict[Point, _Values]
    """The values that the previous stage's lines give when chained from this stage's previous close."""


class Attribution:
    def __init__(self, source: Source, chain: RestatedChain, corrections: Sequence[Corrected]) -> None:
        self._source, self._chain, self._corrections = source, chain, corrections
        self._as_of = chain.restatement.approved.moment
        self._refdata = source.refdata(self._as_of)
        closes = chain.closes
        self._impacts = (
            [_Reach(each, closes[0].base, self._refdata) for each in corrections] if closes else []
        )
        self._stages = [self._run({point: each.close for point, each in chain.before.items()}, {})]
        for taken in range(1, len(self._impacts) + 1):
            self._stages.append(self._run(self._blend(taken), self._stages[-1].closes))
        self._stages.append(
            self._run({p: each.close for p, each in chain.after.items()}, self._stages[-1].closes)
        )

    def causes(self, index: str, at: dt.datetime) -> tuple[Cause, ...]:
        """They add up to the value's change. A correction with no bearing on it is left out."""
        found, last = [], None
        for taken, stage in enumerate(self._stages):
            point = next((p for p in self._at(at) if index in stage.values.get(p, ())), None)
            if point is None:
                continue
            value = stage.values[point][index]
            if last is not None:
                chained = stage.chained_only.get(point, {}).get(index, last)
                direct, down = value - chained, chained - last
                corrected = self._corrections[taken - 1] if taken <= len(self._impacts) else None
                if (
                    direct
                    or down
                    or (corrected and stage.closes[point] != self._stages[taken - 1].closes.get(point))
                ):
                    cause = Cause(own_day=direct, down_the_chain=down, total=direct + down)
                    earlier = self._stages[taken - 1].closes.get(point)
                    source = {"correction": corrected.told} if corrected else self._engine(point, earlier)
                    found.append(cause.model_copy(update=source))
            last = value
        return tuple(found)

    def _engine(self, point: Point, earlier: Close | None) -> dict[str, object]:
        """What no correction accounts for is the engine's doing, if another one published before."""
        approved, before = self._chain.restatement.approved, self._chain.before.get(point)
        engine = approved.envelope.engine
        if not (self._chain.restatement.proposed.message.afresh or (before and before.engine != engine)):
            return {}
        was = {line.bond: line for line in earlier.lines} if earlier else {}
        changed = (
            f"{line.bond}: {_label(name)} "
            + shown([getattr(was[line.bond], name), getattr(line, name)], " → ")
            for line in self._chain.after[point].close.lines
            for name in ("opening_price_pct", "price_pct", *MONEY_FIELDS)
            if line.bond in was and getattr(was[line.bond], name) != getattr(line, name)
        )
        return {"engine": engine, "lines": tuple(islice(changed, _LINES_NAMED))}

    @staticmethod
    def _at(at: dt.datetime) -> Iterator[Point]:
        yield Point(at, "main", is_instant=True)
        yield from (Point(at, session, ran) for session in HOURS for ran in (True, False))

    def _run(self, closes: dict[Point, Close], earlier: dict[Point, Close]) -> _Stage:
        stage, levels = _Stage(closes, {}, {}), Levels()
        for point in sorted(closes):
            previous, close = levels.before(point.at.date()), closes[point]
            stated = stated_starts(self._source, close, self._as_of)
            stage.values[point] = values_from(close, previous, stated)
            if point in earlier:
                same = earlier[point] is close
                stage.chained_only[point] = (
                    stage.values[point] if same else values_from(earlier[point], previous, stated)
                )
            levels.note(point, stage.values[point])
        return stage

    def _blend(self, taken: int) -> dict[Point, Close]:
        """The closes after `taken` corrections. A first pass collects the prices to trace in one walk."""
        traces: dict[tuple[str, dt.datetime], Trace] = {}
        closes = self._closes(taken, traces)
        if not traces:
            return closes
        without = {corrected.moment for corrected in self._corrections[taken:]}
        Tracer(self._source, self._chain.family, self._as_of, without).run(list(traces.values()))
        return self._closes(taken, traces)

    def _closes(self, taken: int, traces: dict[tuple[str, dt.datetime], Trace]) -> dict[Point, Close]:
        closes = {}
        for point in self._chain.points:
            old, new = self._chain.before.get(point), self._chain.after.get(point)
            is_reshaped = any(impact.shape <= point.at.date() for impact in self._impacts[:taken])
            same_shape = bool(old and new and _shape(old.close) == _shape(new.close))
            chosen = new if is_reshaped and not same_shape else old
            if chosen is None:
                continue
            close = chosen.close
            if (
                old
                and new
                and old.close.previous_date == new.close.previous_date
                and old.close.lines != new.close.lines
            ):
                was, now = ({line.bond: line for line in side.close.lines} for side in (old, new))
                lines = (
                    self._line(point, old, was[line.bond], now[line.bond], taken, traces)._replace(
                        quantity=line.quantity, factor=line.factor
                    )
                    if line.bond in was and line.bond in now and was[line.bond] != now[line.bond]
                    else line
                    for line in close.lines
                )
                close = close.model_copy(update={"lines": tuple(lines)})
            closes[point] = close
        return closes

    def _line(
        self,
        point: Point,
        published: Published,
        old: Line,
        new: Line,
        taken: int,
        traces: dict[tuple[str, dt.datetime], Trace],
    ) -> Line:
        calendar = self._refdata.calendar
        opened = calendar.closes_at(published.close.previous_date or point.at.date(), "main")
        prices = []
        for at, was, now in (
            (opened, old.opening_price_pct, new.opening_price_pct),
            (point.time(calendar), old.price_pct, new.price_pct),
        ):
            claims = [impact.prices_on(old.bond, at.date()) for impact in self._impacts]
            if was == now or not (was and now) or not any(claims[:taken]):
                prices.append(was or now)
            elif not any(claims[taken:]):
                prices.append(now)
            else:
                found = traces.setdefault((old.bond, at), Trace(old.bond, at)).price_e8
                prices.append(price_pct(found) if found else was)
        return self._paid(published, old, new, taken)._replace(
            opening_price_pct=prices[0], price_pct=prices[1]
        )

    def _paid(self, published: Published, old: Line, new: Line, taken: int) -> Line:
        """Face, accrued interest and cash. A corrected fact is in every close published after it."""
        subjects = {old.bond, *(issuer for _, issuer in self._refdata.owners(old.bond))}
        claims = [at for at, impact in enumerate(self._impacts) if subjects & impact.payers]
        moments = [self._corrections[at].moment for at in claims if at < taken]
        # A close that made up for a correction no longer does so once that correction is restated.
        made_up = any(entry.bond == old.bond and entry.account for entry in published.close.ledger or ())
        if not moments or (moments[-1] < published.moment and not made_up):
            return old
        if claims[-1] < taken:
            return old._replace(**{name: getattr(new, name) for name in MONEY_FIELDS})
        refdata, day = self._source.refdata(moments[-1]), published.close.date
        previous = published.close.previous_date or day
        try:
            money, _ = money_of(old.bond, previous, day, refdata, day, None)
        except HeldError:
            return old
        return old._replace(**money._asdict())


def _label(field: str) -> str:
    return term(field.removesuffix("_pct"), "field")


def _shape(close: Close) -> tuple[object, ...]:
    """All but the numbers that a price or a payment can change."""
    values = [(v.index, v.value if close.state == "opening" else None) for v in close.values]
    return close.state, close.previous_date, values, [(n.bond, n.quantity, n.factor) for n in close.lines]
