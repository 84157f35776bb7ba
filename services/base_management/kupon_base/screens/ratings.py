"""The rating screen, and the grades that count for a family."""

import datetime as dt
from typing import NamedTuple

from kupon_base.screens.screening import Finding, Screening, implements
from kupon_bonds.ratings import Grade, parse_grade
from kupon_contracts.definition import Definition
from kupon_contracts.rules import Agency, Rated
from kupon_contracts.sentences import (
    Sentence,
    say,
    verbatim,
)
from kupon_refdata.refdata import RefData


class HeldGrade(NamedTuple):
    agency: Agency
    grade: Grade
    above_floor: int
    """In notches; negative below it."""


def rating_screen(definition: Definition) -> Rated | None:
    return next((screen for screen in definition.screen if isinstance(screen, Rated)), None)


def rated_subjects(screen: Rated, bond: str, refdata: RefData, day: dt.date) -> list[str]:
    issuer = refdata.terms(bond, day).issuer
    return [
        *([bond] if screen.of != "issuer" else []),
        *([issuer] if issuer and screen.of != "issue" else []),
    ]


def grades_held(screen: Rated, bond: str, refdata: RefData, day: dt.date) -> list[HeldGrade]:
    """The current grades of the screen's agencies, on the scales of its floors."""
    found: list[HeldGrade] = []
    for subject in rated_subjects(screen, bond, refdata, day):
        if found and screen.of == "issue_else_issuer":
            break
        for agency, grade in sorted(refdata.grades(subject, day).items()):
            floor = parse_grade(agency, screen.at_least[agency]) if agency in screen.at_least else None
            if floor and floor.scale == grade.scale:
                found.append(HeldGrade(agency, grade, grade.rank - floor.rank))
    return found


@implements(Rated)
def rated(screen: Rated, bond: str, at: Screening) -> Finding:
    held = grades_held(screen, bond, at.refdata, at.formation)
    needed = at.once(screen.rule, lambda: _needed(screen))
    if not held:
        return screen.unrated_passes, say("unrated", "unrated"), needed
    too_high = any(
        (ceiling := parse_grade(agency, screen.at_most[agency])) and grade.rank > ceiling.rank
        for agency, grade, _ in held
        if agency in screen.at_most
    )
    seen = verbatim(", ".join(dict.fromkeys(f"{grade.label} ({agency})" for agency, grade, _ in held)))
    return not too_high and any(grade.above_floor >= 0 for grade in held), seen, needed


def _needed(screen: Rated) -> Sentence:
    floor, ceiling = (_bound(bounds) for bounds in (screen.at_least, screen.at_most))
    needed = (
        say("grade_between", "from {floor} to {ceiling}", floor=floor, ceiling=ceiling)
        if ceiling
        else say("grade_at_least", "at least {floor}", floor=floor)
    )
    return say("if_rated", "{needed}, if rated", needed=needed) if screen.unrated_passes else needed


def _bound(grades: dict[Agency, str]) -> Sentence:
    labels = {agency: grade.label for agency, text in grades.items() if (grade := parse_grade(agency, text))}
    if len(set(labels.values())) == 1:
        return verbatim(next(iter(labels.values())))
    return say(
        "any_grade", "{grades: or }", grades=[f"{label} ({agency})" for agency, label in labels.items()]
    )
