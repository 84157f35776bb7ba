"""The screens. Each returns whether a bond passes, what it saw and what it needed."""

from collections.abc import Sequence
from itertools import repeat
from operator import attrgetter
from typing import Literal, NamedTuple

from kupon_base.screens import ratings, terms, trading  # noqa: F401 (importing them registers their screens)
from kupon_base.screens.screening import SCREENS, Screening
from kupon_contracts.reviews import Candidate, Verdict
from kupon_contracts.rules import Screen
from kupon_contracts.sentences import Sentence, say, worded

COSTLY = frozenset({"yield_spread"})
"""The screens that a review skips for a bond that has already failed another."""


_BLANK = Candidate.model_construct(bond="", verdicts=())
_CODES = attrgetter("seen.coded", "needed.coded")
_named = tuple.__new__
"""Makes a named tuple three times as fast as its class does. A review makes tens of thousands."""


class ScreenResult(NamedTuple):
    """A `Verdict` whose sentences still have their codes."""

    screen: str
    outcome: Literal["pass", "fail", "waived", "unknown", "skipped"]
    seen: Sentence
    needed: Sentence


def judge(screen: Screen, bond: str, screening: Screening) -> ScreenResult:
    passes, seen, needed = SCREENS[type(screen)](screen, bond, screening)
    outcome = "unknown" if passes is None else "pass" if passes else "fail"
    return _named(ScreenResult, (screen.rule, outcome, seen, needed))


def skipped(screen: Screen) -> ScreenResult:
    return ScreenResult(screen.rule, "skipped", say("nothing", ""), say("nothing", ""))


def candidate(bond: str, results: Sequence[ScreenResult], left_out: Sentence | None = None) -> Candidate:
    fields = {
        "bond": bond,
        "verdicts": tuple(map(_named, repeat(Verdict), results)),
        "verdicts_code": tuple(map(_CODES, results)) or None,
    }
    return _BLANK.model_copy(update=fields | worded(left_out=left_out) if left_out else fields)
