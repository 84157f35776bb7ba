"""The screens. Each returns whether a bond passes, what it saw and what it needed."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from kupon_base.screens import ratings, terms, trading  # noqa: F401 (importing them registers their screens)
from kupon_base.screens.screening import SCREENS, Screening
from kupon_contracts.reviews import Candidate, Verdict
from kupon_contracts.rules import Screen
from kupon_contracts.sentences import Sentence, say, worded

COSTLY = frozenset({"yield_spread"})
"""The screens that a review skips for a bond that has already failed another."""


class ScreenResult(NamedTuple):
    """A `Verdict` whose sentences still have their codes."""

    screen: str
    outcome: Literal["pass", "fail", "waived", "unknown", "skipped"]
    seen: Sentence
    needed: Sentence


def judge(screen: Screen, bond: str, screening: Screening) -> ScreenResult:
    passes, seen, needed = SCREENS[type(screen)](screen, bond, screening)
    return ScreenResult(
        screen.rule, "unknown" if passes is None else "pass" if passes else "fail", seen, needed
    )


def skipped(screen: Screen) -> ScreenResult:
    return ScreenResult(screen.rule, "skipped", say("nothing", ""), say("nothing", ""))


def candidate(bond: str, results: Sequence[ScreenResult], left_out: Sentence | None = None) -> Candidate:
    return Candidate.model_construct(
        bond=bond,
        verdicts=tuple(map(Verdict._make, results)),
        verdicts_code=tuple((result.seen.coded, result.needed.coded) for result in results) or None,
        **worded(left_out=left_out),
    )
