"""The sentences that sum up an explanation: the value, and the rule behind its prices."""

from kupon_audit.explain.models import Explanation
from kupon_audit.explain.wording import counted, signed
from kupon_contracts.definition import Definition
from kupon_contracts.rules import LastDealsPrice, PriceRule, QuoteMiddle

_MODES = {
    "main": "order-book",
    "negotiated": "negotiated",
    "negotiated_ccp": "CCP-negotiated",
    "other": "other",
}


def summary_of(told: Explanation, definition: Definition) -> str:
    when = f"at {told.time} on {told.date}" if told.time else f"at the {told.session} close of {told.date}"
    return " ".join(filter(None, (_state(told, definition, when), _restated(told), _superseded(told))))


def _state(told: Explanation, definition: Definition, when: str) -> str:
    if told.state == "held":
        hold = told.holds[0]
        behind = (
            ""
            if (hold.date, hold.session) == (told.date, told.session)
            else f" behind the close of {hold.date}"
        )
        return f"{told.index} has no value {when}. It is held{behind}: {hold.reason}."
    if told.state == "withdrawn":
        return f"{told.index} has no value {when}."
    stood = f"{told.index} stood at {told.value} {when}"
    if told.state == "opening":
        return f"{stood}. The index sets out from this value, which was given and not calculated."
    if told.movement is None:
        least = definition.publication.frozen_below
        why = (
            f"its base has fewer than {least} unredeemed bonds"
            if least and told.in_force
            else "it has no bonds to value, and a person released the close"
        )
        return f"{stood}, frozen at its previous close: {why}."
    move = told.movement
    change = f"{'up' if move.change > 0 else 'down'} {abs(move.change)} ({signed(move.return_bp)} bp) from"
    return f"{stood}, {change if move.change else 'unchanged from'} {move.previous} on {move.previous_date}."


def _restated(told: Explanation) -> str | None:
    at = next((at for at, each in enumerate(told.revisions) if each.revision == told.revision), None)
    if at is None or (verdict := told.revisions[at].verdict) is None:
        return None
    who = f"{verdict.restatement}, proposed by {verdict.proposer} and approved by {verdict.approver}"
    earlier = told.revisions[at - 1].value if at else None
    if told.value is None:
        return f"It was {earlier} until it was withdrawn by {who}."
    if earlier is None:
        return f"It was added by {who}."
    if earlier == told.value:
        return f"This is revision {told.revision}: {who}, changed other figures and left the value as it was."
    return f"This is revision {told.revision}: it was {earlier} until {who}."


def _superseded(told: Explanation) -> str | None:
    if told.revisions and (latest := told.revisions[-1]).revision != told.revision:
        by = f" by {latest.verdict.restatement}" if latest.verdict else ""
        return f"It has since been {f'restated to {latest.value}' if latest.value else 'withdrawn'}{by}."
    if undecided := sum(later.outcome == "undecided" for later in told.later):
        return f"It may change: nobody has decided on {counted(undecided, 'later correction')} yet."
    if names := dict.fromkeys(later.restatement for later in told.later if later.outcome == "restated"):
        return f"It was worked out again in {', '.join(map(str, names))}, and came out the same."
    return None


def price_rule(rule: PriceRule) -> str:
    if isinstance(rule, QuoteMiddle):
        return "The unrounded middle of the latest two-sided quote from the source in force."
    modes = _listed(tuple(_MODES[mode] for mode in rule.modes))
    if isinstance(rule, LastDealsPrice):
        which = f"the bond's last {rule.count} {modes} deals, across days"
    else:
        which = f"the session's {modes} deals"
    return (
        f"The volume-weighted price of {which}, rounded to the price step; with no deals, the recorded "
        f"daily price. Sessions that count: {_listed(rule.sessions)}."
    )


def _listed(words: tuple[str, ...]) -> str:
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else "".join(words)
