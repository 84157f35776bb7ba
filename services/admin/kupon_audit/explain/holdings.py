"""Each constituent of a value: its prices and why, its contribution, its yield and duration."""

from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple

from kupon_audit.explain.arithmetic import Shares, in_basis_points, rounded
from kupon_audit.explain.models import Averages, Holding, Price, Question, Ruling
from kupon_audit.explain.tracing import Trace
from kupon_audit.explain.working import Working
from kupon_audit.i18n import _, ngettext, reworded
from kupon_bonds.yields import Analytics, NoYield, to_horizon
from kupon_contracts.tape import E8, price_pct
from kupon_contracts.values import Close, Indicators, Line
from kupon_index.facade import formulas
from kupon_refdata.refdata import RefData


class Yields(NamedTuple):
    averages: Averages
    figures: dict[str, Analytics | NoYield]
    weights_pct: dict[str, Decimal]
    worked_out: Indicators | None


def yields_of(close: Close, refdata: RefData) -> Yields | None:
    if close.indicators is None:
        return None
    publication = refdata.edition(close.family, close.date).definition.publication
    with_coupon = publication.indicators == "with_coupon"
    settlement = refdata.calendar.next_working(close.date)
    figures = {
        line.bond: to_horizon(refdata.schedule(line.bond, close.date), line.price_pct, settlement)
        for line in close.lines
        if line.face
    }
    analytics = {bond: found for bond, found in figures.items() if isinstance(found, Analytics)}
    weights = {
        line.bond: formulas.indicator_weight(line, with_coupon=with_coupon)
        for line in close.lines
        if line.bond in analytics
    }
    weighted_by = (
        _("clean value, accrued interest and the day's coupon")
        if with_coupon
        else _("clean value and accrued interest")
    )
    return Yields(
        Averages(published=close.indicators, settlement=settlement, weighted_by=weighted_by),
        figures,
        _shares_pct(weights),
        formulas.indicators(
            close.lines, analytics, with_coupon=with_coupon, by_duration=publication.duration_weighted_yield
        ),
    )


def _shares_pct(amounts: Mapping[str, Decimal]) -> dict[str, Decimal]:
    total = sum(amounts.values(), Decimal(0))
    return {bond: rounded(100 * amount / total if total else total, 4) for bond, amount in amounts.items()}


def holdings_of(
    working: Working,
    refdata: RefData,
    shares: Shares,
    yields: Yields | None,
    question: Question,
    exits: Mapping[str, Ruling],
) -> tuple[Holding, ...]:
    lines, holdings = working.close.lines, []
    weights = _shares_pct({line.bond: formulas.dirty_value(line) for line in lines})
    entries = {entry.bond: entry for entry in working.close.ledger or ()}
    for line in lines:
        issuer, points = refdata.issuer_of(line.bond, working.close.date), shares.by_bond[line.bond]
        figures = yields.figures.get(line.bond) if yields else None
        found = figures if isinstance(figures, Analytics) else None
        holdings.append(
            Holding(
                **{name: value for name, value in line._asdict().items() if name in Holding.model_fields},
                name=refdata.bonds[line.bond].name,
                issuer=issuer.name if issuer else None,
                weight_pct=weights[line.bond],
                opening=_opening(working, line, question),
                closing=_closing(working, line, question, exits.get(line.bond)),
                ledger=entries.get(line.bond),
                points=points,
                contribution_bp=in_basis_points(points.total, shares.movement.previous),
                yield_pct=rounded(found.yield_pct, 4) if found else None,
                duration_days=rounded(found.duration_days, 2) if found else None,
                horizon=found.horizon if found else None,
                indicator_weight_pct=yields.weights_pct.get(line.bond) if yields else None,
                no_yield=reworded(figures.note) if isinstance(figures, NoYield) else None,
            )
        )
    return tuple(sorted(holdings, key=lambda holding: (-abs(holding.points.total), holding.bond)))


def _opening(working: Working, line: Line, question: Question) -> Price:
    if not line.opening_face:
        return _ended(_("Redeemed: it has no face left."))
    trace = working.opening[line.bond]
    if trace.price_e8 is None and line.bond in working.releases:
        return _stated(line.opening_price_pct, _released(working, line.bond))
    is_new = (trace.date, trace.session) == (working.close.previous_date, "main")
    return _traced(line.opening_price_pct, is_new, trace, question)


def _closing(working: Working, line: Line, question: Question, ruling: Ruling | None) -> Price:
    if any(entry.bond == line.bond and entry.written_off > 0 for entry in working.close.ledger or ()):
        return _ended(_("Written off: it has no face left."))
    if line.basis == "redeemed":
        return _ended(_("Redeemed: it has no face left."))
    if line.basis != "stated":
        return _traced(line.price_pct, line.basis == "new", working.closing[line.bond], question)
    if (leaving := working.exits.get(line.bond)) and leaving.message.price_pct == line.price_pct:
        who = f" {_('by {person}', person=ruling.author)}: {ruling.reason}" if ruling else ""
        why = _("Stated as the leaver's last price{by} ({position}).", by=who, position=leaving.position)
        return _stated(line.price_pct, why)
    return _stated(line.price_pct, _released(working, line.bond))


def _released(working: Working, bond: str) -> str:
    if (found := working.releases.get(bond)) is None:
        return _("Stated, by a decision that is not on record.")
    event = found.message
    figures = {"person": event.by, "date": event.date, "reason": event.reason, "position": found.position}
    return _("Stated by {person} to release the close of {date}: {reason} ({position}).", **figures)


def _ended(why: str) -> Price:
    return Price(price_pct=Decimal(0), basis="redeemed", made_from="nothing", why=why)


def _stated(price: Decimal, why: str) -> Price:
    return Price(price_pct=price, basis="stated", made_from="decision", why=why)


def _traced(price: Decimal, is_new: bool, trace: Trace, question: Question) -> Price:
    since = {"date": trace.date, "session": trace.session}
    carried = (
        ""
        if is_new
        else _("Carried from {date}, {session:@session} session: nothing has counted since.", **since) + " "
    )
    rows = sorted(trace.rows, key=lambda row: row.ignored is not None)
    return Price(
        price_pct=price,
        basis="new" if is_new else "carried",
        made_from=trace.made_from,
        date=trace.date,
        session=trace.session,
        why=carried + _made(trace) if trace.price_e8 else _("The tape holds no price for it."),
        counted=trace.counted,
        ignored=dict(trace.ignored),
        from_tape_pct=price_pct(trace.price_e8) if trace.price_e8 else None,
        rows=tuple(rows[question.offset : question.offset + question.limit]),
    )


def _made(trace: Trace) -> str:
    if trace.made_from == "daily":
        return _("The recorded daily price.")
    if trace.made_from == "quote":
        return _("The middle of the latest two-sided quote, of {date}.", date=trace.first_day)
    deals = ngettext("{n} deal", "{n} deals", trace.counted)
    if trace.made_from == "last_deals":
        deals = ngettext("its last {n} deal", "its last {n} deals", trace.counted)
        if trace.first_day != trace.date:
            deals = _("{deals}, back to {date}", deals=deals, date=trace.first_day)
    mean = rounded(Decimal(trace.amount) / (trace.quantity * E8), 6)
    step = price_pct(trace.step_e8)
    return _(
        "Volume-weighted over {deals}: {mean}, rounded to a step of {step}.",
        deals=deals,
        mean=mean,
        step=step,
    )
