"""A rule that is added in one place and forgotten in another fails here."""

from typing import get_args

import pytest

from kupon_base.amending import ACTS
from kupon_base.screens import COSTLY
from kupon_base.screens.screening import SCREENS, implements
from kupon_contracts import reviews, rules


def members(union):
    return set(get_args(get_args(union)[0]))


def tags(kinds, field):
    return {kind.model_fields[field].default for kind in kinds}


def test_every_screen_has_a_function():
    assert set(SCREENS) == members(rules.Screen), "decorate it with @implements, in kupon_base/screens"


def test_a_screen_has_only_one_function():
    with pytest.raises(TypeError, match="two functions implement Listed"):
        implements(rules.Listed)(lambda screen, bond, at: (True, "", ""))


def test_every_costly_screen_exists():
    assert tags(SCREENS, "rule") >= COSTLY


@pytest.mark.parametrize(
    ("module", "field", "unions"),
    [
        (rules, "rule", [rules.Screen, rules.Check, rules.PriceRule]),
        (rules, "on", [rules.Ground]),
        (reviews, "act", [reviews.Act]),
    ],
)
def test_every_rule_and_act_is_in_its_union(module, field, unions):
    models = [kind for kind in vars(module).values() if hasattr(kind, "model_fields")]
    tagged = {k for k in models if field in k.model_fields and not k.model_fields[field].is_required()}
    assert tagged == set().union(*map(members, unions))


def test_every_act_is_allowed_in_some_kind_of_review():
    assert set(ACTS) == set(get_args(reviews.ReviewKind))
    assert set().union(*ACTS.values()) == tags(members(reviews.Act), "act")
