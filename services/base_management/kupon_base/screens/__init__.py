"""The screens. Each returns whether a bond passes, what it saw and what it needed."""

from kupon_base.screens import ratings, terms, trading  # noqa: F401 (importing them registers their screens)
from kupon_base.screens.screening import SCREENS, Screening
from kupon_contracts.reviews import Verdict
from kupon_contracts.rules import Screen

COSTLY = frozenset({"yield_spread"})
"""The screens that a review skips for a bond that has already failed another."""


def judge(screen: Screen, bond: str, screening: Screening) -> Verdict:
    passes, seen, needed = SCREENS[type(screen)](screen, bond, screening)
    return Verdict(screen.rule, "unknown" if passes is None else "pass" if passes else "fail", seen, needed)
