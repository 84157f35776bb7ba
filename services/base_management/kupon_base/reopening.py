"""Works a review out again when its grounds have moved, and reopens it if its content would change."""

import datetime as dt
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace

from kupon_base.changes import reweighing_of
from kupon_base.grounds import standing_causes
from kupon_base.judgements import leavers_of, sum_up
from kupon_base.proposals import active_bases, under_current_rules, work_out
from kupon_base.state import BaseState, Case
from kupon_base.succession import plan_for
from kupon_base.supplies import supply_key
from kupon_base.valuing import holdings_of
from kupon_contracts.events import ReviewDeclined, ReviewProposed
from kupon_contracts.facts import Bond, CalendarDay, Edition, Fact
from kupon_contracts.message import Event
from kupon_contracts.reviews import Draft, Review
from kupon_contracts.sentences import Sentence, all_recorded, say, worded
from kupon_refdata.impact import first_day_affected
from kupon_refdata.refdata import RefData

_NAMED = 8


class Trigger:
    """What has happened, who did it, and which reviews it can bear on."""

    def __init__(
        self, what: Sentence, by: str | None = None, reaches: Callable[[Review], bool] = lambda _: True
    ) -> None:
        self.what, self.by, self.reaches = what, by, reaches

    @classmethod
    def of_facts(cls, facts: Sequence[Fact], refdata: RefData, moment: int, by: str) -> "Trigger":
        """Forming a base is slow, so a fact dated after the review's close is passed over."""

        def reaches(review: Review) -> bool:
            return any(
                isinstance(fact, Bond | Edition | CalendarDay)
                or first_day_affected(fact, refdata) <= review.priced
                for fact in facts
            )

        if any(isinstance(fact, Edition) for fact in facts):
            what = say("edition_at", "the edition recorded at moment {moment}", moment=moment)
        else:
            what = say("facts_at", "the facts recorded at moment {moment}", moment=moment)
        return cls(what, by, reaches)


def recheck(state: BaseState, family: str, trigger: Trigger) -> Iterator[Event]:
    """Exclusions come first, since a full review may rest on one."""
    for case in sorted(state.cases_of(family), key=lambda case: case.review.kind != "exclusion"):
        if case.undecided and (event := _rechecked(state, case, trigger)):
            yield event


def _rechecked(state: BaseState, case: Case, trigger: Trigger) -> Event | None:
    was = case.review
    review = under_current_rules(state, was.model_copy(update={"bases": case.undecided}))
    calculated = active_bases(state, state.rules_of(review), max(review.effective, state.next_day()))
    review = review.model_copy(update={"bases": tuple(b for b in review.bases if b in calculated)})
    if was.kind == "exclusion":
        review = _with_standing_causes(state, review)
    elif was.kind == "full":
        leaving = state.leaving_after(was.family, dt.date.min)
        review = review.model_copy(update={"excludes": tuple(b for b in was.excludes if b in leaving)})
    if reason := _why_needless(state, case, review, trigger):
        return ReviewDeclined(id=was.id, family=was.family, **worded(reason=reason))
    if was.kind == "redistribution":
        return None
    is_same = (review.excludes, review.bases) == (was.excludes, case.undecided)
    if was.kind != "exclusion" and is_same and not trigger.reaches(review):
        return None
    review = work_out(state, review)
    if was.kind == "exclusion":
        review = still_to_decide(case, review)
        changes = _of_exclusion(state, case, review)
    else:
        changes = _of_drafts(case, review)
    if not (changes and review.drafts):
        return None
    why = say("reopened", "After {trigger}: {changes:; }.", trigger=trigger.what, changes=changes)
    # Whoever changes what a person has approved is one of its authors, and cannot approve the change.
    editors = [trigger.by] if trigger.by and any(a.by for a in case.awaited.values()) else []
    update = worded(reopened=why) | {"reopened_by": (*(was.reopened_by or ()), *editors) or None}
    return ReviewProposed(review=review.model_copy(update=update), version=case.version + 1)


def still_to_decide(case: Case, review: Review) -> Review:
    """The review without the bases in which it has taken effect."""
    taken = case.approved.keys() - case.awaited.keys()
    drafts = tuple(draft for draft in review.drafts if draft.base not in taken)
    return review.model_copy(update={"bases": tuple(draft.base for draft in drafts), "drafts": drafts})


def _with_standing_causes(state: BaseState, review: Review) -> Review:
    if not review.raised_for:
        return review
    standing = standing_causes(state, review)
    keys = tuple(key for key in review.raised_for if key in standing)
    bonds = tuple(dict.fromkeys(standing[key] for key in keys))
    return review.model_copy(update={"raised_for": keys, "excludes": bonds})


def _why_needless(state: BaseState, case: Case, review: Review, trigger: Trigger) -> Sentence | None:
    if not review.bases:
        return say("base_not_calculated", "after {trigger}, its base is not calculated", trigger=trigger.what)
    if review.kind == "exclusion" and not leavers_of(review):
        return say("cause_withdrawn", "after {trigger}, its cause no longer stands", trigger=trigger.what)
    if review.kind == "supplied":
        supply = state.refdata.supplied.get(review.bases[0], {}).get(review.supplied_for or review.effective)
        if supply is None:
            return say("supply_withdrawn", "the supply was withdrawn")
        if supply_key(supply) not in review.raised_for:
            return say("supply_replaced", "the supply was corrected, and is checked afresh")
    if review.kind in ("full", "redistribution") and review.raised_for and not _frees_weight(state, review):
        return say(
            "weight_not_freed",
            "after {trigger}, the freed weight no longer calls for it",
            trigger=trigger.what,
        )
    return None


def _frees_weight(state: BaseState, review: Review) -> bool:
    """Whether the next morning would still call for this review. Once that has come, the call stands."""
    day = state.next_day()
    if state.refdata.calendar.next_working(review.priced) != day:
        return True
    without = replace(state, cases={name: case for name, case in state.cases.items() if name != review.id})
    plan = plan_for(without, review.bases[0], day)
    if plan is None or plan.outcome is None:
        return False
    if review.kind == "full":
        return plan.outcome.over_limit
    return plan.outcome.with_principal and not plan.outcome.over_limit


def _of_exclusion(state: BaseState, case: Case, review: Review) -> list[Sentence]:
    """Its content is its leavers, and the rule by which the rest are reweighed on the eve."""
    changes = []
    if spared := sorted(set(case.review.excludes) - set(review.excludes)):
        changes.append(say("ground_gone", "the ground against {bonds} no longer stands", bonds=spared))
    if reweighing_of(state, review) != case.reweighing:
        changes.append(say("reweighing_changed", "the rules that reweigh the other bonds have changed"))
    blocked = {draft.base for draft in case.review.drafts if draft.obstacles}
    freed = (draft.base for draft in review.drafts if draft.base in blocked and not draft.obstacles)
    return changes + [say("obstacle_gone", "{base} has no obstacle now", base=base) for base in freed]


def _of_drafts(case: Case, review: Review) -> list[Sentence]:
    before = {draft.base: draft for draft in case.review.drafts}
    accepted = sum_up(review.judgements).accepted
    changes = [
        say("change_in", "in {base}, {change}", base=draft.base, change=change)
        for draft in review.drafts
        for change in _differences(before[draft.base], draft, accepted)
    ]
    dropped = (base for base in case.undecided if base not in review.bases)
    return changes + [say("base_dropped", "{base} is no longer calculated", base=base) for base in dropped]


def _differences(was: Draft, now: Draft, accepted: bool) -> Iterator[Sentence]:
    old, new = holdings_of(was.constituents), holdings_of(now.constituents)
    both = old.keys() & new.keys()
    if bonds := new.keys() - old.keys():
        yield say("now_in", "{bonds} would now be in", bonds=first_bonds(bonds))
    if bonds := old.keys() - new.keys():
        yield say("now_out", "{bonds} would now be out", bonds=first_bonds(bonds))
    if bonds := {bond for bond in both if old[bond].quantity != new[bond].quantity}:
        yield say("quantity_changes", "the quantity of {bonds} changes", bonds=first_bonds(bonds))
    if bonds := {bond for bond in both if old[bond].factor != new[bond].factor}:
        yield say("factor_changes", "the cap factor of {bonds} changes", bonds=first_bonds(bonds))
    if was.obstacles and not now.obstacles:
        yield say("no_obstacle_now", "there is no obstacle now")
    elif now.obstacles and (not was.obstacles or was.obstacles_code not in (None, now.obstacles_code)):
        obstacles = all_recorded(now.obstacles, now.obstacles_code)
        yield say("obstacles_now", "the obstacles are now: {obstacles:; }", obstacles=obstacles)
    elif accepted and was.note_code not in (None, now.note_code):
        yield say("breaches_change", "the breaches are no longer those that were accepted")


def first_bonds(bonds: Collection[str]) -> Sentence | list[str]:
    named, more = sorted(bonds)[:_NAMED], len(bonds) - _NAMED
    return say("and_more", "{bonds} and {count} more", bonds=named, count=more) if more > 0 else named


def at_new_edition(day: dt.date) -> Trigger:
    """A review that is still open when an edition begins will take effect under that edition."""
    what = say("edition_of", "the edition of {date}", date=day)
    return Trigger(what, reaches=lambda review: review.effective < day)
