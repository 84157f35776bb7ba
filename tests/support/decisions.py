"""Three bonds at par from Monday 6 April 2026, in one base, and the acts of a clerk and a boss."""

from kupon_app.disclosure.notices import issued_notices
from kupon_app.ingest.recording import supply_history
from kupon_contracts import commands
from kupon_contracts.decisions import ChangeProposed
from kupon_contracts.facts import LifeStep
from kupon_contracts.reviews import Exclude, SetDate
from support.markets import PLAIN, Market, bond, edition, opening, supplied
from support.memory_log import MemoryApp, MemoryLog

MON, TUE, WED, THU, FRI, SAT, SUN, NEXT_MON, NEXT_TUE = (f"2026-04-{n:02}" for n in range(6, 15))
RULES = PLAIN + 'ground = [{ on = "default", response = "remove" }]\n'
FORMED = RULES + "timetable = { months = [4, 10], formation_day = 7, review_day = 7 }\n"
"""It is reviewed on Tuesday, for Monday 4 May."""
MAY = "2026-05-04"
PAR = {"A": 100, "B": 100, "C": 100}
OPENINGS = opening(MON, TR=1000, CP=1000)
WHY = "A reason"


def cancelled(fact):
    return fact.model_copy(update={"cancelled": True})


class Desk(Market):
    def __init__(self, *facts, rules=RULES, openings=OPENINGS, bonds="ABC", prices=PAR):
        """After Monday's close. The base holds 1000 of each of `bonds`."""
        first = [supplied("PLAIN", TUE, dict.fromkeys(bonds, 1000))] if bonds else []
        super().__init__(edition(rules), *map(bond, "ABC"), openings, first, *facts)
        self.app = MemoryApp(MemoryLog(self))
        self.close(MON, prices)

    def attend(self, date, **prices):
        """Closes a day with nobody approving for people. Bonds that are not named are at par."""
        return self.close(date, PAR | prices, unattended=False)

    def correct(self, *facts):
        self.do(commands.RecordFacts(facts=facts, reason=WHY, corrects_editions=True), "clerk")
        supply_history(self.app)

    def exclude(self, code, effective=None, exit_price=None, approved=True):
        acts = [
            Exclude(bond=code, exit_price_pct=exit_price),
            *([SetDate(effective=effective)] if effective else []),
        ]
        (proposed,) = self.do(
            commands.OpenReview(family="plain", kind="exclusion", acts=acts, reason=WHY), "clerk"
        )
        if approved:
            self.approve(proposed.review.id)
        return proposed.review.id

    def amend(self, review, act):
        return self.do(commands.AmendReview(review=review, act=act, reason=WHY), "clerk")

    def approve(self, review):
        return self.do(commands.ApproveReview(review=review), "boss")

    def decline(self, review):
        return self.do(commands.DeclineReview(review=review, reason=WHY), "boss")

    def revoke(self, review):
        return self.do(commands.RevokeReview(review=review, reason=WHY), "boss")

    def propose(self, *facts):
        """Facts that need a second person. Returns the change's name."""
        (proposed,) = self.do(commands.RecordFacts(facts=facts, reason=WHY), "clerk")
        assert isinstance(proposed, ChangeProposed)
        return proposed.change

    def decide(self, step, index, date, *facts):
        change = self.propose(LifeStep(index=index, date=date, step=step), *facts)
        return self.do(commands.ApproveChange(change=change), "boss")

    def bonds(self, base="PLAIN"):
        return "".join(c.bond for c in self.states["index"].bases[base].constituents)

    def notices(self):
        """Those that stand, newest first."""
        every = issued_notices(self.app, len(self.turns))
        return [notice.worded() for notice in every if not notice.head.withdrawn]
