"""Which deals a price rule counts, and why not the others."""

import numpy as np
from numpy.typing import NDArray

from kupon_contracts.rules import LastDealsPrice, WeightedPrice
from kupon_contracts.sessions import DayKind, Session, session_for
from kupon_contracts.tape import DealTerms
from kupon_market.deal_tape import CLASS, DealTape

DealRule = WeightedPrice | LastDealsPrice


def why_ignored(rule: DealRule, session: Session | None, terms: DealTerms) -> str | None:
    """None if the deal counts. `session` is the one that it falls in, if any."""
    if terms.cancelled:
        return "cancelled"
    if session is None:
        return "the calendar has no such session that day"
    if session not in rule.sessions:
        return f"the {session} session does not count"
    if terms.mode not in rule.modes:
        return f"the mode {terms.mode} does not count"
    if terms.mode == "main" and terms.period not in rule.periods:
        return f"the {terms.period} period does not count"
    if not _settles(terms, rule.settlements):
        return f"the settlement code {terms.settlement} does not count"
    return None


def _settles(terms: DealTerms, codes: tuple[str, ...] | None) -> bool:
    if terms.mode == "main" or terms.settlement is None or codes is None:
        return True
    return terms.settlement.upper() in (code.upper() for code in codes)


def counted(
    rule: DealRule, tape: DealTape, day: DayKind, session: Session, start: int = 0, *, tie_break: bool = False
) -> NDArray[np.bool_]:
    """Which rows of the tape, from `start` on, make the rule's prices in one session."""
    by_class = [
        session_for(day, label) == session
        and why_ignored(rule, session, terms) is None
        and (not tie_break or _settles(terms, rule.tie_break_settlements))
        for label, terms in tape.classes
    ]
    rows: NDArray[np.bool_] = np.array(by_class, dtype=np.bool_)[tape.columns[CLASS][start:]]
    return rows
