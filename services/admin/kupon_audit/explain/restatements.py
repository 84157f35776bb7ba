"""Accounts for a whole restatement: every value that it changed, and through which correction."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import localcontext
from typing import NamedTuple

from kupon_audit.explain import working
from kupon_audit.explain.causes import Attribution
from kupon_audit.explain.chain import Point, RestatedChain, chain_of, check_links
from kupon_audit.explain.corrections import Corrected
from kupon_audit.explain.models import Restated, RestatementAccount
from kupon_audit.explain.publications import Restatement
from kupon_audit.explain.source import MissingEntryError, NoSuchValueError, Source, newest
from kupon_audit.explain.tracing import Trace, Tracer
from kupon_audit.explain.working import EVERY_BOND, Discrepancy, Working
from kupon_audit.i18n import reworded
from kupon_contracts.core import EXACT
from kupon_contracts.events import RestatementApproved, RestatementProposed
from kupon_contracts.restatements import Change
from kupon_contracts.sentences import all_recorded
from kupon_contracts.sessions import session_key


class Accounted(NamedTuple):
    account: RestatementAccount
    chains: dict[str, RestatedChain]
    """By base."""
    workings: dict[tuple[str, Point], Working]
    faults: list[Discrepancy]


def account_for(source: Source, name: str) -> Accounted:
    if newest(source, RestatementApproved, subject=name) is None:
        known = newest(source, RestatementProposed, subject=name)
        why = (
            f"{name} is not approved, so it has published nothing"
            if known
            else f"There is no restatement {name}"
        )
        raise NoSuchValueError(f"{why}.")
    with localcontext(EXACT):
        return _account(source, Restatement.named(source, name))


def _account(source: Source, restatement: Restatement) -> Accounted:
    proposal = restatement.proposed.message
    corrections = [Corrected(source, moment) for moment in sorted(proposal.corrections)]
    workings: dict[tuple[str, Point], Working] = {}
    chains, faults, restated = {}, list[Discrepancy](), []
    for base, changes in _by_base(source, restatement).items():
        chain = chains[base] = chain_of(source, restatement, changes[0].family, base)
        _require_closes(chain, changes)
        worked = _work_out(source, chain)
        workings |= {(base, point): each for point, each in worked.items()}
        faults += (*check_links(chain), *_check(source, chain, worked))
        attribution = Attribution(source, chain, corrections)
        for change in sorted(changes, key=lambda c: (c.index, session_key(c.date, c.session))):
            both = change.old is not None and change.new is not None
            causes = (
                attribution.causes(change.index, session_key(change.date, change.session)) if both else ()
            )
            restated.append(Restated(change=change, causes=causes))
    account = RestatementAccount(
        verdict=restatement.verdict,
        as_of=source.horizon,
        materiality_bp=proposal.materiality_bp,
        corrections=tuple(each.told for each in corrections),
        changes=tuple(restated),
        intraday_days=proposal.intraday_days,
        base_notes=tuple(map(reworded, all_recorded(proposal.base_notes, proposal.base_notes_code))),
        **working.told_apart(faults),
    )
    return Accounted(account, chains, workings, faults)


def _by_base(source: Source, restatement: Restatement) -> dict[str, list[Change]]:
    editions = source.refdata(restatement.approved.moment).editions
    bases = {i.code: i.base for family in editions.values() for e in family for i in e.definition.index}
    found = defaultdict(list)
    for change in restatement.proposed.message.changes:
        found[bases[change.index]].append(change)
    return dict(sorted(found.items()))


def _require_closes(chain: RestatedChain, changes: list[Change]) -> None:
    present = {(value.index, close.date, close.session) for close in chain.closes for value in close.values}
    for change in changes:
        if (change.index, change.date, change.session) not in present:
            raise MissingEntryError(
                f"the entries of the closes of {change.index} on {change.date} are missing"
            )


def _work_out(source: Source, chain: RestatedChain) -> dict[Point, Working]:
    """The prices that the restatement changed are traced to the tape; the rest are as they were published."""
    approved, worked, traces = chain.restatement.approved.moment, {}, list[Trace]()
    mains = {
        point.at.date(): each.close for point, each in sorted(chain.after.items()) if point.is_main_close
    }
    for point, (close, moment, _) in sorted(chain.after.items()):
        if moment == approved and close.state == "calculated":
            old = chain.before.get(point)
            was = {n.bond: (n.opening_price_pct, n.price_pct) for n in old.close.lines} if old else {}
            moved = {n.bond for n in close.lines if was.get(n.bond) != (n.opening_price_pct, n.price_pct)}
            worked[point] = working.begin(
                source, close, approved, mains.get(close.previous_date or close.date)
            )
            traces += working.seek(source, worked[point], moved, {EVERY_BOND: "counted"})
    Tracer(source, chain.family, approved).run(traces)
    return worked


def _check(source: Source, chain: RestatedChain, worked: dict[Point, Working]) -> Iterator[Discrepancy]:
    engine = chain.restatement.approved.envelope.engine
    for each in worked.values():
        yield from working.held_against(
            engine, (*working.check_prices(each), *working.check_lines(source, each))
        )
    approved = chain.restatement.approved.moment
    for close in chain.closes:
        yield from working.check_values(close, working.stated_starts(source, close, approved))
