"""The sentences that sum up an explanation: the value, and the rule behind its prices."""

from kupon_audit.explain.models import Explanation
from kupon_audit.explain.wording import signed
from kupon_audit.i18n import _, from_code, ngettext, pgettext, term
from kupon_contracts.definition import Definition
from kupon_contracts.rules import LastDealsPrice, PriceRule, QuoteMiddle


def summary_of(told: Explanation, definition: Definition) -> str:
    if told.time:
        when = _("at {time} on {date}", time=told.time, date=told.date)
    else:
        when = _("at the {session:@session} close of {date}", session=told.session, date=told.date)
    return " ".join(filter(None, (_state(told, definition, when), _restated(told), _superseded(told))))


def _state(told: Explanation, definition: Definition, when: str) -> str:
    absent = _("{index} has no value {when}.", index=told.index, when=when)
    if told.state == "held":
        hold = told.holds[0]
        reason = from_code(hold.reason, hold.reason_code)
        if (hold.date, hold.session) == (told.date, told.session):
            return f"{absent} {_('It is held: {reason}.', reason=reason)}"
        return (
            f"{absent} {_('It is held behind the close of {date}: {reason}.', date=hold.date, reason=reason)}"
        )
    if told.state == "withdrawn":
        return absent
    stood = _("{index} stood at {value} {when}", index=told.index, value=told.value, when=when)
    if told.state == "opening":
        return f"{stood}. {_('The index sets out from this value, which was given and not calculated.')}"
    if told.movement is None:
        why = _("it has no bonds to value, and a person released the close")
        if (least := definition.publication.frozen_below) and told.in_force:
            why = _("its base has fewer than {count} unredeemed bonds", count=least)
        return f"{stood}, {_('frozen at its previous close: {why}.', why=why)}"
    move = told.movement
    figures = {"points": abs(move.change), "bp": signed(move.return_bp)}
    figures |= {"previous": move.previous, "date": move.previous_date}
    if move.change > 0:
        return f"{stood}, {_('up {points} ({bp} bp) from {previous} on {date}.', **figures)}"
    if move.change < 0:
        return f"{stood}, {_('down {points} ({bp} bp) from {previous} on {date}.', **figures)}"
    return f"{stood}, {_('unchanged from {previous} on {date}.', **figures)}"


def _restated(told: Explanation) -> str | None:
    at = next((at for at, each in enumerate(told.revisions) if each.revision == told.revision), None)
    if at is None or (verdict := told.revisions[at].verdict) is None:
        return None
    people = {"proposer": verdict.proposer, "approver": verdict.approver}
    who = _("{name}, proposed by {proposer} and approved by {approver}", name=verdict.restatement, **people)
    earlier = told.revisions[at - 1].value if at else None
    figures = {"restatement": who, "earlier": earlier, "number": told.revision}
    if told.value is None:
        return _("It was {earlier} until it was withdrawn by {restatement}.", **figures)
    if earlier is None:
        return _("It was added by {restatement}.", **figures)
    if earlier == told.value:
        return _(
            "This is revision {number}: {restatement}, changed other figures and left the value as it was.",
            **figures,
        )
    return _("This is revision {number}: it was {earlier} until {restatement}.", **figures)


def _superseded(told: Explanation) -> str | None:
    if told.revisions and (latest := told.revisions[-1]).revision != told.revision:
        by = (
            " " + pgettext("a restatement", "by {name}", name=latest.verdict.restatement)
            if latest.verdict
            else ""
        )
        if latest.value:
            return _("It has since been restated to {value}{by}.", value=latest.value, by=by)
        return _("It has since been withdrawn{by}.", by=by)
    if undecided := sum(later.outcome == "undecided" for later in told.later):
        return ngettext(
            "It may change: nobody has decided on {n} later correction yet.",
            "It may change: nobody has decided on {n} later corrections yet.",
            undecided,
        )
    if names := dict.fromkeys(later.restatement for later in told.later if later.outcome == "restated"):
        return _("It was worked out again in {names}, and came out the same.", names=list(names))
    return None


def price_rule(rule: PriceRule) -> str:
    if isinstance(rule, QuoteMiddle):
        return _("The unrounded middle of the latest two-sided quote from the source in force.")
    words = {
        "main": pgettext("of deals", "order-book"),
        "negotiated": pgettext("of deals", "negotiated"),
        "negotiated_ccp": pgettext("of deals", "CCP-negotiated"),
        "other": pgettext("of deals", "other"),
    }
    modes = _listed([words[mode] for mode in rule.modes])
    if isinstance(rule, LastDealsPrice):
        which = _("the bond's last {count} {modes} deals, across days", count=rule.count, modes=modes)
    else:
        which = _("the session's {modes} deals", modes=modes)
    return _(
        "The volume-weighted price of {deals}, rounded to the price step; with no deals, the recorded "
        "daily price. Sessions that count: {sessions}.",
        deals=which,
        sessions=_listed([term(session, "short session") for session in rule.sessions]),
    )


def _listed(words: list[str]) -> str:
    return _("{others} and {last}", others=words[:-1], last=words[-1]) if len(words) > 1 else "".join(words)
