"""Finds the grounds on which a constituent may be excluded."""

import datetime as dt
from collections.abc import Collection, Iterator
from itertools import islice, pairwise
from typing import NamedTuple, assert_never

from kupon_base.screens import judge
from kupon_base.screens.ratings import rated_subjects, rating_screen
from kupon_base.screens.screening import Screening
from kupon_base.screens.terms import describe_default
from kupon_base.state import BaseState
from kupon_bonds.dates import add_months
from kupon_bonds.ratings import parse_grade
from kupon_contracts.definition import Definition
from kupon_contracts.reviews import Review
from kupon_contracts.rules import (
    Ground,
    NoDefault,
    OnDefault,
    OnDelisting,
    OnDowngrade,
    OnFailedScreen,
    OnPriceFall,
    OnSilence,
    PricedDays,
    Rated,
)
from kupon_contracts.sentences import (
    Sentence,
    say,
)
from kupon_contracts.tape import price_pct


class Cause(NamedTuple):
    ground: Ground
    bond: str
    date: dt.date
    text: Sentence
    episode: dt.date
    """Distinguishes this cause from earlier ones on the same ground, so that each is raised once."""

    @property
    def what(self) -> str:
        """The same for every bond against which the same thing happened."""
        return repr(self.text.coded)

    def key(self, family: str) -> str:
        return f"{self.ground.on}/{family}/{self.episode}/{self.bond}"


class Watch(NamedTuple):
    """The bonds to watch on one day: a family's constituents, in force or approved."""

    state: BaseState
    definition: Definition
    day: dt.date
    formed: dict[str, dt.date]
    """Each bond, with the earliest formation date of the bases that hold it."""
    tolerated: dict[str, dt.date]

    @classmethod
    def of(cls, state: BaseState, definition: Definition, day: dt.date) -> "Watch":
        holders = [
            formed
            for base in state.calculated(definition, day + dt.timedelta(1))
            for formed in state.held_by(base)
        ]
        holders.sort(key=lambda formed: formed.formation, reverse=True)
        formed = {c.bond: holder.formation for holder in holders for c in holder.base.constituents}
        return cls(state, definition, day, formed, state.tolerated(definition.family))

    def tolerates(self, bond: str, day: dt.date) -> bool:
        return day <= self.tolerated.get(bond, dt.date.min)


def standing_causes(state: BaseState, review: Review) -> dict[str, str]:
    """By key, the bond of each cause that there would be for this exclusion, as the record now stands.

    A default that has been cured since is still a cause. One that has been cancelled never was.
    """
    definition, found = state.rules_of(review), list[Cause]()
    bonds = [bond for bond in review.excludes if bond in state.refdata.bonds]
    for day in (review.formation, review.priced):
        watch = Watch(state, definition, day, dict.fromkeys(bonds, dt.date.min), {})
        found += causes_in_facts(watch, None)
    for key in review.raised_for:
        _, _, episode, bond = key.split("/", 3)
        formed = {bond: dt.date.fromisoformat(episode)} if bond in bonds else {}
        found += causes_in_prices(Watch(state, definition, review.formation, formed, {}))
    return {cause.key(review.family): cause.bond for cause in found if cause.ground.response != "alert"}


def causes_in_facts(watch: Watch, subjects: Collection[str] | None) -> Iterator[Cause]:
    """Finds causes in the ratings and actions of `subjects` (issuers and bonds), or of all if None."""
    refdata = watch.state.refdata
    bonds = sorted(watch.formed)
    if subjects is not None:
        # A default on one bond is a ground against its issuer's others, and against its successor's.
        owners = (refdata.terms(s, watch.day).issuer or s if s in refdata.bonds else s for s in subjects)
        issuers = {code for owner in owners for _, code in refdata.successors(owner)}
        bonds = [bond for bond in bonds if (refdata.terms(bond, watch.day).issuer or bond) in issuers]
    for ground in watch.definition.ground:
        for bond in bonds:
            for day, text in _in_facts(ground, bond, watch):
                if not watch.tolerates(bond, day):
                    yield Cause(ground, bond, day, text, day)


def _in_facts(ground: Ground, bond: str, watch: Watch) -> Iterator[tuple[dt.date, Sentence]]:
    refdata, screen = watch.state.refdata, rating_screen(watch.definition)
    match ground:
        case OnDefault():
            screens = watch.definition.screen
            admitted_only = any(isinstance(s, NoDefault) and s.bonds == "admitted" for s in screens)
            for action in refdata.uncured_defaults(bond, watch.day, admitted_only=admitted_only):
                if ground.technical or action.action == "default":
                    yield action.date, describe_default(action)
        case OnDelisting():
            if delisting := refdata.delisting(bond, watch.day):
                yield (
                    delisting.date,
                    say(
                        "delisting",
                        "delisting of {subject} on {date}",
                        subject=delisting.subject,
                        date=delisting.date,
                    ),
                )
        case OnFailedScreen():
            if screen and ground.screen == "rating":
                yield from _failed_rating(screen, bond, watch)
        case OnDowngrade():
            if screen:
                yield from _downgrades(ground, screen, bond, watch)
        case OnPriceFall() | OnSilence():
            pass  # Found in prices.
        case _:
            assert_never(ground)


def _failed_rating(screen: Rated, bond: str, watch: Watch) -> Iterator[tuple[dt.date, Sentence]]:
    refdata = watch.state.refdata
    verdict = judge(screen, bond, Screening(watch.state, watch.definition.family, watch.day, watch.day))
    if verdict.outcome == "pass":
        return
    ratings = [
        r
        for subject in rated_subjects(screen, bond, refdata, watch.day)
        for r in refdata.ratings_of(subject, watch.day)
    ]
    if last := max((r for r in ratings if r.agency in screen.at_least), key=lambda r: r.date, default=None):
        yield (
            last.date,
            say(
                "rating_fails",
                "from {date} the rating of {subject} is {seen}; needed {needed}",
                date=last.date,
                subject=last.subject,
                seen=verdict.seen,
                needed=verdict.needed,
            ),
        )


def _downgrades(
    ground: OnDowngrade, screen: Rated, bond: str, watch: Watch
) -> Iterator[tuple[dt.date, Sentence]]:
    refdata = watch.state.refdata
    for subject in rated_subjects(screen, bond, refdata, watch.day):
        ratings = sorted(refdata.ratings_of(subject, watch.day), key=lambda rating: rating.agency)
        for before, after in pairwise(ratings):
            if (
                before.agency != after.agency
                or after.agency not in screen.at_least
                or after.date <= watch.formed[bond]
            ):
                continue
            was, now = parse_grade(before.agency, before.grade), parse_grade(after.agency, after.grade)
            if was and now and was.scale == now.scale and was.rank - now.rank >= ground.notches:
                yield (
                    after.date,
                    say(
                        "downgrade",
                        "{agency} lowered {subject} from {old} to {new} on {date}",
                        agency=after.agency,
                        subject=subject,
                        old=was.label,
                        new=now.label,
                        date=after.date,
                    ),
                )


def causes_in_prices(watch: Watch) -> Iterator[Cause]:
    """Finds causes in the prices up to the day's main close."""
    for ground in watch.definition.ground:
        match ground:
            case OnPriceFall():
                yield from _price_falls(ground, watch)
            case OnSilence():
                yield from _silences(ground, watch)
            case OnFailedScreen(screen=rule):
                if rule == "priced_days":
                    yield from _seldom_priced(ground, watch)
                elif rule != "rating":
                    assert_never(rule)
            case OnDefault() | OnDelisting() | OnDowngrade():
                pass  # Found in facts.
            case _:
                assert_never(ground)


def _price_falls(ground: OnPriceFall, watch: Watch) -> Iterator[Cause]:
    history, family, day = watch.state.history, watch.definition.family, watch.day
    before = watch.state.refdata.calendar.previous_working(day)
    for bond in sorted(watch.formed):
        was, now = history.last_price(family, bond, before), history.last_price(family, bond, day)
        if was and now and (was.price_e8 - now.price_e8) * 100 >= ground.at_least_pct * was.price_e8:
            text = say(
                "price_fall",
                "the price of {bond} fell from {old} to {new} on {date}",
                bond=bond,
                old=price_pct(was.price_e8),
                new=price_pct(now.price_e8),
                date=day,
            )
            yield Cause(ground, bond, day, text, day)


def _silences(ground: OnSilence, watch: Watch) -> Iterator[Cause]:
    state, day = watch.state, watch.day
    stale = state.refdata.calendar.shift(day, -ground.working_days)
    for bond in sorted(watch.formed):
        last = state.history.last_price(watch.definition.family, bond, day)
        if last and last.date <= stale:
            yield Cause(
                ground,
                bond,
                day,
                say("no_price_since", "{bond} has had no price since {date}", bond=bond, date=last.date),
                last.date,
            )


def _seldom_priced(ground: OnFailedScreen, watch: Watch) -> Iterator[Cause]:
    state, family, day = watch.state, watch.definition.family, watch.day
    screen = next(screen for screen in watch.definition.screen if isinstance(screen, PricedDays))
    start = add_months(day, -screen.months)
    if start < (state.first_day or day):
        return
    days = state.refdata.calendar.working_days(start + dt.timedelta(1), day + dt.timedelta(1))[::-1]
    for bond, formation in sorted(watch.formed.items()):
        priced = (when for when in days if state.history.traded_on(family, bond, when))
        count = len(list(islice(priced, screen.at_least)))
        if count < screen.at_least and not watch.tolerates(bond, formation):
            text = say(
                "seldom_priced",
                "{bond} was priced on {days} working days since {date}; needed ≥ {needed}",
                bond=bond,
                days=count,
                date=start,
                needed=screen.at_least,
            )
            yield Cause(ground, bond, day, text, formation)
