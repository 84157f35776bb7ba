"""An explanation on the terminal."""

from collections import Counter
from collections.abc import Sequence

from kupon.cli.terminal import Styled, heading, say, table
from kupon_audit.explain import wording
from kupon_audit.explain.models import Correction, Explanation, Holding, Price, Revision, Ruling
from kupon_audit.explain.wording import counted, money, signed, utc

_IN = "  "
_NAMED = 8


def show(explained: Explanation) -> None:
    _title(explained)
    for section in (_revisions, _later, _holds, _formula, _movement):
        section(explained)
    _ledger(explained.holdings)
    for section in (_prices, _averages, _base, _sources):
        section(explained)


def _title(explained: Explanation) -> None:
    revision = f", revision {explained.revision}" if explained.revision else ""
    value = explained.state if explained.value is None else explained.value
    when = explained.time or explained.session
    say(
        Styled(f"{explained.index} {explained.date} {when}: {value}", "bold"),
        f" ({wording.KINDS[explained.kind]}{revision})",
    )
    say(explained.summary)
    for discrepancy in explained.discrepancies:
        say(Styled("Does not agree: ", "bold red"), discrepancy)
    for note in explained.engine_notes:
        say(Styled("Note: ", "yellow"), note)


def _revisions(explained: Explanation) -> None:
    if not any(revision.verdict for revision in explained.revisions):
        return
    heading("Revisions")
    rows = [
        (
            r.revision,
            r.value or "withdrawn",
            r.change,
            r.verdict and r.verdict.restatement,
            utc(r.entry.recorded),
        )
        for r in explained.revisions
    ]
    table(["Revision", "Value", "Change", "By", "Published"], rows, indent=_IN)
    for revision in explained.revisions:
        if revision.revision == explained.revision or revision.causes:
            _restatement(revision)


def _restatement(revision: Revision) -> None:
    if (verdict := revision.verdict) is None:
        return
    heading(f"Why revision {revision.revision}: {verdict.restatement}")
    say(_IN, "Proposed by ", verdict.proposer, f", {utc(verdict.proposed.recorded)}: ", verdict.reason)
    say(_IN, "Approved by ", verdict.approver, f", {utc(verdict.approved.recorded)}.")
    if causes := revision.causes:
        rows: list[tuple[object, ...]] = [
            (wording.cause(cause), cause.own_day, cause.down_the_chain, cause.total) for cause in causes
        ]
        on_the_day, down = (
            sum(cause.own_day for cause in causes),
            sum(cause.down_the_chain for cause in causes),
        )
        say()
        rows.append((Styled("Whole change", "bold"), on_the_day, down, revision.change))
        table(["Correction", "On this day", "Down the chain", "Total"], rows, indent=_IN)
    for correction in (*(cause.correction for cause in revision.causes), *revision.corrections):
        if correction:
            say()
            _correction(correction)


def _correction(correction: Correction) -> None:
    entry = correction.entry
    say(_IN, f"Correction {entry.moment} by ", entry.actor, f", {utc(entry.recorded)}: ", correction.reason)
    for amendment in correction.amendments[:_NAMED]:
        say(_IN * 2, amendment.what)
        say(_IN * 3, Styled("before  ", "dim"), amendment.before or "not recorded")
        say(_IN * 3, Styled("after   ", "dim"), amendment.after)
    if correction.count > _NAMED:
        say(_IN * 2, f"and {correction.count - _NAMED:,} more")


def _later(explained: Explanation) -> None:
    if explained.later:
        heading("Corrections that are not in this revision")
    for later in explained.later:
        _correction(later.correction)
        say(_IN * 2, wording.outcome(later))


def _ruling(indent: str, ruling: Ruling) -> None:
    say(indent, ruling.what, " (", ruling.author, "): ", ruling.reason)


def _holds(explained: Explanation) -> None:
    if explained.holds:
        heading("Held")
    for hold in explained.holds:
        say(_IN, f"The {hold.session} close of {hold.date} was held: ", hold.reason, ".")
        if hold.released:
            _ruling(_IN, hold.released)


def _formula(explained: Explanation) -> None:
    if (formula := explained.formula) is None:
        return
    heading("Formula")
    say(_IN, explained.index, " = ", formula.symbols)
    for step in (formula.numbers, f"{formula.unrounded}, published as {explained.value}"):
        say(_IN, " " * len(explained.index), " = ", step)
    say()
    width = max(len(money(term.amount)) for term in formula.terms)
    for term in formula.terms:
        say(_IN, term.symbol.ljust(5), money(term.amount).rjust(width), "  ", Styled(term.meaning, "dim"))
    say(_IN, Styled("Each sum runs over the base, times quantity and cap factor.", "dim"))


def _movement(explained: Explanation) -> None:
    if (move := explained.movement) is None:
        return
    heading("Contributions, in index points")
    rows: list[tuple[object, ...]] = [
        (
            h.bond,
            h.weight_pct,
            h.points.price,
            h.points.accrued,
            h.points.cash,
            h.points.total,
            h.contribution_bp,
        )
        for h in explained.holdings
    ]
    bonds, blank = move.bonds, (None,) * 4
    rows.append(
        (Styled("All bonds", "bold"), None, bonds.price, bonds.accrued, bonds.cash, bonds.total, None)
    )
    rows += [(label, *blank, amount, None) for label, amount in wording.remainders(explained.kind, move)]
    rows.append((Styled("Change", "bold"), *blank, wording.points(move.change), move.return_bp))
    table(["Bond", "Weight %", "Price", "Accrued", "Cash", "Total", "bp"], rows, indent=_IN)
    say(_IN, f"{move.previous} {'-' if move.change < 0 else '+'} {abs(move.change)} = {explained.value}")


def _ledger(holdings: Sequence[Holding]) -> None:
    if not (rows := wording.ledger_rows(holdings)):
        return
    heading("Ledger")
    table(wording.LEDGER_COLUMNS, rows, indent=_IN)
    for line in wording.late_news(holdings):
        say(_IN, line)
    say(_IN, Styled(wording.LEDGER_RULE, "dim"))


def _prices(explained: Explanation) -> None:
    if not explained.holdings:
        return
    heading("Prices, in % of face")
    say(_IN, explained.price_rule)
    holdings = sorted(explained.holdings, key=lambda holding: holding.bond)
    rows = [
        (
            h.bond,
            h.opening.price_pct,
            h.closing.price_pct,
            wording.source(h.closing),
            sum(h.closing.ignored.values()) or None,
        )
        for h in holdings
    ]
    table(["Bond", "Previous", "Now", "From", "Passed over"], rows, indent=_IN)
    for holding in holdings:
        for price in dict.fromkeys(p.why for p in (holding.opening, holding.closing) if p.basis == "stated"):
            say(_IN, holding.bond, ": ", price)
    ignored = sum((Counter(holding.closing.ignored) for holding in holdings), Counter[str]())
    for reason, count in ignored.most_common():
        say(_IN, f"{count:,} passed over: ", reason, ".")
    say(_IN, Styled("Add --bond BOND for the deals or quotes behind one price.", "dim"))


def _averages(explained: Explanation) -> None:
    if (averages := explained.averages) is None:
        return
    heading("Yield and duration")
    say(_IN, wording.averages(averages))
    rows = [
        (h.bond, h.indicator_weight_pct, h.yield_pct, h.duration_days, h.horizon, h.no_yield)
        for h in sorted(explained.holdings, key=lambda holding: holding.bond)
        if h.face
    ]
    table(["Bond", "Weight %", "Yield %", "Duration, days", "Horizon", "Left out"], rows, indent=_IN)


def _base(explained: Explanation) -> None:
    if (base := explained.in_force) is None:
        return
    heading(f"Base {explained.base}")
    say(_IN, wording.base(base))
    for decision in base.decisions:
        say(_IN, Styled(decision.review, "bold"), f", {wording.BASE_KINDS[decision.kind]}: ", decision.cause)
        say(_IN * 2, wording.approval(decision))
        for label, bonds in (("Joined", decision.joiners), ("Left", decision.leavers)):
            if bonds:
                more = f" and {len(bonds) - _NAMED} more" if len(bonds) > _NAMED else ""
                say(_IN * 2, f"{label}: ", bonds[:_NAMED], more)
        for judgement in decision.judgements:
            _ruling(_IN * 2, judgement)
        if not decision.judgements:
            say(_IN * 2, "No judgement was used.")


def _sources(explained: Explanation) -> None:
    heading("Rules and log positions")
    say(_IN, wording.rules(explained))
    rows = [
        (c.what, c.entry.position, c.entry.moment, utc(c.entry.recorded), c.entry.actor)
        for c in explained.positions
    ]
    table(["Entry", "Position", "Moment", "Recorded", "By"], rows, indent=_IN)
    if explained.holdings and not (explained.discrepancies or explained.engine_notes):
        say(_IN, Styled("Worked out again from the tape and the facts: all agrees.", "green"))


def show_bond(explained: Explanation, bond: str, offset: int) -> None:
    _title(explained)
    holding = next(holding for holding in explained.holdings if holding.bond == bond)
    _holding(holding)
    _ledger([holding] if holding.ledger else [])
    previous = explained.movement.previous_date if explained.movement else None
    _rows(f"Price {f'at {explained.time}' if explained.time else 'at this close'}", holding.closing, offset)
    _rows(f"Price at the previous close, {previous}", holding.opening, offset)


def _holding(h: Holding) -> None:
    heading(", ".join(filter(None, (h.bond, h.name, h.issuer))))
    say(_IN, f"Quantity {h.quantity:,}, cap factor {h.factor}, weight {h.weight_pct}%.")
    rows = [
        ("Price, %", h.opening.price_pct, h.closing.price_pct),
        ("Face", h.opening_face, h.face),
        ("Accrued interest", h.opening_accrued, h.accrued),
        ("Coupon paid", None, h.coupon),
        ("Principal paid", None, h.principal),
    ]
    table(["Per bond", "Previous", "Now"], rows, indent=_IN)
    parts = (
        f"price {signed(h.points.price)}, accrued {signed(h.points.accrued)}, cash {signed(h.points.cash)}"
    )
    say(_IN, f"Contribution {signed(h.points.total)} points: {parts}.")
    if h.yield_pct is not None:
        say(_IN, f"Yield {h.yield_pct}% and duration {h.duration_days} days, to {h.horizon}.")
    elif h.no_yield:
        say(_IN, "No yield: ", h.no_yield, ".")


def _rows(title: str, price: Price, offset: int) -> None:
    heading(f"{title}: {price.price_pct}")
    say(_IN, price.why)
    rows = [
        (
            *(row.date, row.time and row.time.isoformat(), row.deal, row.bid_pct, row.ask_pct),
            *(row.price_pct, row.quantity, row.terms, row.position, wording.fate(row)),
        )
        for row in price.rows
    ]
    table(["Date", "Time", "Deal", "Bid", "Ask", "Price", "Quantity", "Terms", "Batch", ""], rows, indent=_IN)
    total = price.counted + sum(price.ignored.values())
    if len(rows) < total:
        say(
            _IN,
            f"{counted(len(rows), 'row')} of {total:,}, after {offset:,}. See --limit and --offset.",
        )
