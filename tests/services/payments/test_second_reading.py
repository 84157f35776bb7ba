"""The second implementation agrees on a market in which the mortgage bonds get into every kind of trouble."""

import csv
from fractions import Fraction

import pytest

from kupon.demo import SMALL, write_market
from oracle.folder import Folder
from oracle.outputs import calculate
from support.simulation import Simulation

pytestmark = pytest.mark.slow


def write(file, columns, rows):
    with file.open("w", newline="", encoding="utf-8") as text:
        csv.writer(text).writerows([columns.split(), *rows])


def test_missed_late_and_partial_payments_give_the_same_values(tmp_path):
    write_market(tmp_path, SMALL)
    sound, folder = calculate(tmp_path), Folder(tmp_path)
    days = folder.working_days(folder.next(folder.openings["DOMMBSTR"][0]), folder.last_day)
    held = {bond for base, _, bond in sound if base == "DOMMBS"}
    bonds = [bond for bond in folder.bonds if bond.id in held]
    payers = [(b, flow) for b in bonds for flow in b.coupons if days[0] <= flow.date <= days[-3]]
    (late, missed), (partial, coupon) = payers[0], payers[-1]
    lost, indexed, *_ = (bond for bond in bonds if bond not in (late, partial))
    actions = [
        (late.id, folder.previous(missed.date), "technical_default", ""),
        (late.id, folder.next(folder.roll(missed.date)), "cured", ""),
        (lost.id, days[1], "suspended", ""),
        (lost.id, days[4], "resumed", ""),
        (lost.id, days[-2], "written_off", ""),
        (indexed.id, days[-1], "face", int(indexed.face(days[-1])) + 7),
    ]
    recorded = [(row["subject"], row["date"], row["action"], row["value"]) for row in folder.rows("actions")]
    write(tmp_path / "actions.csv", "subject date action value", [*recorded, *actions])
    parts = [(partial.id, "coupon", coupon.date, paid, 1) for paid in (folder.roll(coupon.date), days[-1])]
    write(tmp_path / "payments.csv", "bond kind due paid amount", parts)

    expected = {
        key: row["value"] for key, row in calculate(tmp_path).items() if key[0] in ("DOMMBSTR", "DOMMBSCP")
    }
    found = {
        (value.index, close.date, close.session): Fraction(value.value)
        for close in Simulation().run(tmp_path).closes("DOMMBS")
        for value in close.values
        if close.state != "opening"
    }
    assert expected != {key: sound[key]["value"] for key in expected}
    assert found == expected
