"""The combined effect of a review's judgements. A later one replaces an earlier one on the same point."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import assert_never

from kupon_contracts.reviews import (
    AcceptBreaches,
    Exclude,
    Judgement,
    Review,
    SetDate,
    SetQuantity,
    SetSpread,
    Waive,
)
from kupon_contracts.rules import Screen
from kupon_contracts.sentences import (
    Sentence,
    say,
)

LIMITS = "limits"


@dataclass
class Judged:
    waived: dict[str, set[str]] = field(default_factory=dict)
    excluded: dict[str, Sentence] = field(default_factory=dict)
    """For each bond, who excluded it and why."""
    exit_prices: dict[str, Decimal] = field(default_factory=dict)
    quantities: dict[str, int] = field(default_factory=dict)
    spread_points: Decimal | None = None
    accepted: bool = False

    def waives(self, bond: str, screen: Screen) -> bool:
        named = self.waived.get(bond)
        return (
            named is not None and screen.waivable != "no" and (screen.rule in named or screen.clause in named)
        )


def sum_up(judgements: Iterable[Judgement]) -> Judged:
    judged = Judged()
    for judgement in judgements:
        match act := judgement.act:
            case Waive():
                judged.waived.setdefault(act.bond, set()).add(act.screen)
                judged.excluded.pop(act.bond, None)
                judged.exit_prices.pop(act.bond, None)
            case Exclude():
                judged.excluded[act.bond] = say(
                    "excluded_by",
                    "excluded by {person}: {reason}",
                    person=judgement.author,
                    reason=judgement.reason,
                )
                judged.exit_prices.pop(act.bond, None)
                if act.exit_price_pct:
                    judged.exit_prices[act.bond] = act.exit_price_pct
            case SetQuantity():
                judged.quantities[act.bond] = act.quantity
            case SetSpread():
                judged.spread_points = act.points
            case AcceptBreaches():
                judged.accepted = True
            case SetDate():
                pass  # The review itself carries the new date.
            case _:
                assert_never(act)
    return judged


def leavers_of(review: Review) -> tuple[str, ...]:
    return tuple(sorted({*review.excludes, *sum_up(review.judgements).excluded}))
