"""Kupon and an independent implementation of the methodologies agree on made-up markets."""

from dataclasses import replace
from datetime import date
from fractions import Fraction

import pytest

from kupon.demo import SMALL, write_market
from oracle.outputs import calculate, differences
from support.simulation import Simulation


def published(folder):
    simulation, rows = Simulation().run(folder), {}
    for close in simulation.closes():
        if close.state == "opening":
            continue
        indicators = {}
        if found := close.indicators:
            indicators = {
                "yield": float(found.yield_pct),
                "duration": found.duration_days,
                "duration_weighted_yield": float(found.duration_weighted_yield_pct or 0),
            }
        for value in close.values:
            rows[value.index, close.date, close.session] = {"value": Fraction(value.value), **indicators}
    for base in simulation.bases():
        for held in base.constituents:
            rows[base.base, base.effective, held.bond] = {
                "quantity": held.quantity,
                "factor": Fraction(held.factor),
            }
    return rows


@pytest.mark.parametrize(
    "spec",
    [
        pytest.param(SMALL, id="February"),
        pytest.param(replace(SMALL, seed=2, first_day=date(2025, 4, 14)), id="April", marks=pytest.mark.slow),
        pytest.param(
            replace(SMALL, seed=3, first_day=date(2025, 12, 22)), id="New Year", marks=pytest.mark.slow
        ),
    ],
)
def test_every_value_and_base_is_what_a_second_implementation_gives(tmp_path, spec):
    write_market(tmp_path, spec)
    expected = calculate(tmp_path)

    assert len({index for (index, _, _), row in expected.items() if "value" in row}) == 15
    assert list(differences(expected, published(tmp_path))) == []
