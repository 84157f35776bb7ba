"""A restatement from the bad price to the export, on the real stack."""

import csv
import json

import pytest

from kupon_app.app import App
from kupon_app.errors import NotFoundError, RefusedError
from kupon_app.restatements.corrections import CorrectionsRequest, corrections
from kupon_app.restatements.decisions import (
    ApproveRequest,
    DeclineRequest,
    ProposeRequest,
    approve_restatement,
    decline_restatement,
    propose_restatement,
)
from kupon_app.restatements.queries import RestatementsRequest, restatements
from kupon_contracts.commands import RecordFacts
from support.cli import kupon
from support.markets import PLAIN, Market, bond, daily, day, edition, opening, supplied
from support.server import stack

MON, TUE, WED = (day(f"2026-04-{n:02}") for n in (6, 7, 8))
PAR = {"A": 100, "B": 100}


def history():
    run = Market(
        *map(bond, PAR),
        edition(PLAIN),
        opening(MON, TR=100, CP=100),
        supplied("PLAIN", TUE, {"A": 1, "B": 1}),
    )
    return [woven[0] for _, woven in run.trade(MON, WED, PAR).turns]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """The tests share it: each leaves no correction open."""
    with stack(tmp_path_factory.mktemp("data")) as found:
        found.wait(found.submit(history(), "operator"))
        yield found


class People:
    def __init__(self, store):
        self.store, self.operator, self.approver = store, App(store, "operator"), App(store, "approver")

    def correct(self, date, **prices):
        self.operator.ask(daily(date, prices, reason="a typing slip"))

    def propose(self, **more):
        return propose_restatement(self.operator, ProposeRequest(reason="a slip", **more))

    def approve(self, **more):
        return approve_restatement(self.approver, ApproveRequest(**more))

    def value(self, date):
        return self.store.cache.values("TR", since=date, until=date)[0].value


@pytest.fixture
def people(store):
    yield (found := People(store))
    for date in (TUE, WED):
        found.correct(date, **PAR)
    found.propose()
    assert found.approve().ok
    assert (found.value(TUE), found.value(WED)) == (100, 100)


def test_with_no_correction_nothing_is_proposed_or_open(people):
    last = people.store.log.last()
    assert people.propose().message == "There is nothing to restate: no correction is open."
    with pytest.raises(RefusedError, match="No restatement is open"):
        people.approve()
    with pytest.raises(NotFoundError, match="no restatement RS-999"):
        people.approve(restatement="RS-999")
    assert people.store.log.last() == last


def test_the_proposer_cannot_approve(people):
    people.correct(TUE, A=90)
    people.propose()
    with pytest.raises(RefusedError, match="another person"):
        approve_restatement(App(people.store, "OPERATOR"), ApproveRequest())
    assert people.value(TUE) == 100


@pytest.mark.parametrize(("threshold", "material"), [("1", True), ("1.0001", False)])
def test_a_change_is_material_from_the_threshold_on(people, monkeypatch, threshold, material):
    monkeypatch.setenv("KUPON_MATERIALITY_BP", threshold)
    people.correct(WED, A="100.02")
    assert [(c.basis_points, c.material) for c in people.propose().restatement.changes] == [(1, material)] * 2


def test_an_overtaken_proposal_goes_through_if_its_figures_are_the_same(people):
    people.correct(TUE, A=90)
    proposed = people.propose().restatement
    people.operator.ask(RecordFacts(facts=bond("NEW"), reason="a new issue"))
    approved = people.approve().restatement
    assert (approved.state, approved.restatement) == ("approved", proposed.restatement)
    assert approved.basis > proposed.basis
    assert people.value(TUE) == 95


def test_an_overtaken_proposal_with_other_figures_is_shown_and_needs_a_second_approval(people):
    people.correct(TUE, A=90)
    read = people.propose().restatement
    people.correct(TUE, A=80)
    first = people.approve()
    assert (first.ok, first.restatement.proposer, first.restatement.changes[0].new) == (False, "operator", 90)
    assert not people.approve(basis=read.basis).ok
    assert people.value(TUE) == 100
    assert people.approve().ok
    assert people.value(TUE) == 90


def test_a_declined_proposal_publishes_nothing_and_a_newer_one_replaces_an_open_one(people):
    people.correct(TUE, A=90)
    people.propose()
    people.propose()
    decline_restatement(people.approver, DeclineRequest(reason="too small"))
    declined, replaced = restatements(people.operator, RestatementsRequest(limit=2)).rows
    assert (declined.state, declined.decided_by, declined.declined_because) == (
        "declined",
        "approver",
        "too small",
    )
    assert replaced.state == "replaced"
    assert corrections(people.operator, CorrectionsRequest(limit=1)).rows[0].state == "declined"
    assert people.value(TUE) == 100


def exported(data, out, *flags):
    kupon("export", "--data", data, "--out", out, *flags)
    with (out / "values.csv").open(encoding="utf-8") as file:
        return [(row["value"], row["revision"]) for row in csv.DictReader(file) if row["index"] == "TR"]


@pytest.mark.slow
def test_from_the_command_line_the_first_published_series_still_exports_and_replays(tmp_path):
    data, fix, rules = tmp_path / "data", tmp_path / "fix.csv", tmp_path / "rules.toml"
    fix.write_text(f"date,bond,price\n{TUE},A,90\n")
    rules.write_text(PLAIN + 'prices = { rule = "weighted", sessions = ["evening"] }')
    with stack(data) as store:
        store.wait(store.submit(history(), "operator"))
        operator, approver = (("--data", data, "--user", name) for name in ("operator", "approver"))
        kupon("load", fix, "--reason", "a [bold]typing[/bold] slip", *operator)
        listed = kupon("corrections", *operator).stdout
        assert "a [bold]typing[/bold] slip" in listed
        assert "price 90.00" in listed
        proposed = kupon("restate", "propose", "--reason", "a slip", *operator).stdout
        assert "TR 2026-04-07 main 100.00 95.00 -500.00 2 material" in " ".join(proposed.split())
        kupon("restate", "approve", *operator, exits=1)
        kupon("restate", "approve", "RS-1", *approver)
        assert json.loads(kupon("restate", "show", "--json", *operator).stdout)["decided_by"] == "approver"
        assert "RS-1  approved" in kupon("restate", "list", *operator).stdout

        assert [value for value, _ in exported(data, tmp_path / "latest")][-2:] == ["95.00", "100.00"]
        assert set(exported(data, tmp_path / "first", "--first-published")) == {("100.00", "1")}
        assert json.loads(kupon("replay", "--json", *operator).stdout)["recalculations"] == 1
        kupon("replay", "TR", TUE, *operator)
        kupon("replay", "TR", "2026-04-20", *operator, exits=2)

        last = store.log.last()
        assert "PLAIN is held from 2026-04-07" in kupon("what-if", rules, *operator).stdout
        assert store.log.last() == last
        with store.cache.engine.begin() as connection:
            connection.exec_driver_sql("update index_values set value = '171.42'")
        assert "171.42" in kupon("replay", *operator, exits=1).stderr
