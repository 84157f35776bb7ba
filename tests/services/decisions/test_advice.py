"""Every hold and refusal names a cure that works. These tests type what the messages say."""

import json
import re
from pathlib import Path

import pytest

from kupon_app.values.cures import cures_of
from kupon_audit.restate.recalculation import recalculate
from kupon_contracts.commands import ApproveRestatement, ProposeRestatement, RevokeReview
from kupon_contracts.engine import ENGINE
from kupon_contracts.restatements import Afresh
from kupon_market import closing
from support.advice import Terminal, advised, command_tree
from support.decisions import FRI, MON, PAR, RULES, THU, TUE, WED, WHY, Desk, cancelled
from support.markets import D, Market, bond, coupons, daily, edition, flow, opening, quotes, supplied
from support.paper import write
from support.recorded import on_a_log

ROOT = Path(__file__).parents[3]
BONDS = "bond,issuer,currency,face,quantity,listed,maturity,day_count"
FLOWS, BASES, PRICES = "bond,kind,date,amount,start", "base,effective,bond,quantity", "date,bond,price"


def test_every_command_that_a_message_or_the_manual_names_exists_with_its_options():
    files = [
        *(ROOT / "services").rglob("*.py"),
        *(ROOT / "shared").rglob("*.py"),
        *(ROOT / "docs").glob("*.md"),
    ]
    named = {found for file in files for found in re.findall(r"`kupon ([^`\"\n]+)`", file.read_text("utf-8"))}
    assert len(named) > 100
    for line in named:
        command, words = command_tree(), line.split()
        while words and hasattr(command, "commands") and re.fullmatch("[a-z][a-z-]*", words[0]):
            assert words[0] in command.commands, line
            command = command.commands[words.pop(0)]
        options = {"--help", *(name for parameter in command.params for name in parameter.opts)}
        assert {word for word in words if re.fullmatch("--[a-z-]+", word)} <= options, line


def test_the_manual_has_every_command_and_the_runbook_every_alert():
    manual, runbook = ((ROOT / "docs" / name).read_text("utf-8") for name in ("commands.md", "runbook.md"))
    assert [name for name in command_tree().commands if not re.search(rf"`{name}\b", manual)] == []
    alerts = re.findall(r"- alert: (\w+)", (ROOT / "infra/prometheus/alerts.yml").read_text("utf-8"))
    assert [name for name in alerts if f"`{name}`" not in runbook] == []


def test_a_family_whose_rules_failed_is_recalculated_at_the_prices_that_it_missed(monkeypatch):
    m = Desk(rules=RULES + 'prices = { rule = "quote_middle" }', openings=opening(TUE, TR=1000))
    m.may_fail = True
    m.trade(TUE, TUE, PAR, quoted=True)
    with monkeypatch.context() as patch:
        patch.setattr(closing, "_from_quotes", lambda *_: 1 / 0)
        m.trade(WED, WED, PAR | {"A": 103}, quoted=True)
    (words,) = advised(cures_of(m.app, m.holds()[0])[0])
    assert words[:5] == ["restate", "propose", "--recalculate", "--since", WED]
    figures = recalculate(m.app.view(), D(1), afresh=Afresh(engine=ENGINE, since=WED))
    m.do(ProposeRestatement(reason=WHY, recalculation=figures))
    m.do(ApproveRestatement(restatement="RS-1"), "boss")
    m.do(quotes((f"{THU}T12:00", "A", 106, 106)))
    m.close(THU)
    assert (m.value("TR", WED), m.value("TR", THU)) == (1000 * 303 / 300, 1000 * 306 / 300)


def family(name, *facts, rules="", start=MON, has_base=True, **terms):
    """Two bonds, of which the first has these terms and gains 10% on Tuesday. So the index gains 5%."""
    return [
        edition(f'base = "{name}"\nindex = [{{ code = "{name}" }}]\n{rules}'),
        *bond(f"{name}-A", **terms),
        *bond(f"{name}-B", **({"maturity": TUE} if name.startswith("REPAID") else {})),
        *(opening(start, **{name: 1000}) if start else ()),
        *([supplied(name, TUE, {f"{name}-A": 1, f"{name}-B": 1})] if has_base else ()),
        *facts,
    ]


def row_of(name, maturity="2029-01-15"):
    return BONDS, f"{name}-A,I-{name}-A,RUB,1000,1000000,2020-01-15,{maturity},act/365"


def base_of(name, date):
    return BASES, f"{name},{date},MOVE-A,1", f"{name},{date},MOVE-B,1"


def held_in_every_way():
    """A name that ends in 2 is a twin, for the hold's second cure."""
    both = {
        "UNPRICED": {},
        "MOVE": {"rules": "publication = { hold_above_pct = 3 }"},
        "BASELESS": {"has_base": False},
        "REPAID": {"maturity": TUE},
        "DOLLAR": {"currency": "USD"},
        "FACE": {"face": 100},
    }
    m = Market(
        *(family(name + twin, **terms) for name, terms in both.items() for twin in ("", "2")),
        family("EARLY", start="2026-04-03"),
        family(
            "EARLY2",
            supplied("EARLY2", MON, {"EARLY2-A": 1, "EARLY2-B": 1}),
            start="2026-04-03",
            has_base=False,
        ),
        family("LATE", start=None),
        family("GONE"),
        family("REVOKED"),
        family("COUPON", *coupons("COUPON-A", ["2025-10-07", "2026-10-07"], None)),
        family("SCHEDULE", schedule_note="none is given"),
        family("ASIDE", set_aside="too much", known=TUE),
        family("PRINCIPAL", flow("PRINCIPAL-A", "principal", TUE, 400), maturity=TUE),
    )
    m.close(MON, {code: 100 for code in m.refdata.bonds if not re.match("UNPRICED2?-A", code)})
    m.do(RevokeReview(review=next(r.id for r in m.reviews() if r.bases == ("REVOKED",)), reason=WHY))
    m.close(
        TUE,
        {code: 110 for code in m.refdata.bonds if code.endswith("A") and code != "MOVE-A"} | {"MOVE-A": 190},
    )
    faces = (m.refdata.bonds[code].model_copy(update={"face": D(1000)}) for code in ("FACE-A", "FACE2-A"))
    gone = (
        cancelled(m.refdata.bonds["GONE-A"]),
        cancelled(m.refdata.supplied["GONE"][m.bases("GONE")[0].effective]),
    )
    m.record(*faces, *gone, *opening(MON, LATE=1000))
    m.do(daily(WED, {"GONE-B": 100}))
    m.close(WED)
    return m


CURES = [
    # The base, its hold's code, which cure, the file that it asks for, and Wednesday's value.
    ("GONE", "bond_withdrawn", 0, row_of("GONE"), 1050),
    ("FACE2", "face_unbalanced", 1, None, D("1009.09")),  # Tuesday stands: 1000 × 1110 / 1100.
    ("COUPON", "coupon_unknown", 0, (FLOWS, "COUPON-A,coupon,2026-10-07,0,2025-10-07"), 1050),
    ("SCHEDULE", "schedule_absent", 0, row_of("SCHEDULE"), 1050),
    ("ASIDE", "terms_set_aside", 0, row_of("ASIDE"), 1050),
    ("DOLLAR", "mixed_currencies", 0, row_of("DOLLAR"), 1050),
    ("PRINCIPAL", "principal_in_doubt", 0, (FLOWS, f"PRINCIPAL-A,principal,{TUE},1000,"), 1000),
    ("UNPRICED2", "no_price", 1, None, 1050),
    ("MOVE2", "move_too_large", 1, None, 1050),
    ("BASELESS2", "no_base", 1, None, 1000),
    ("REPAID2", "base_redeemed", 1, None, 1000),
    ("LATE", "start_before_known", 0, None, 1050),
    ("FACE", "face_unbalanced", 0, None, 1050),  # The restatement before has done that too.
    ("MOVE", "move_too_large", 0, (PRICES, f"{TUE},MOVE-A,104"), 1020),
    ("UNPRICED", "no_price", 0, (PRICES, f"{MON},UNPRICED-A,100"), 1050),
    ("BASELESS", "no_base", 0, base_of("BASELESS", TUE), 1020),
    ("REPAID", "base_redeemed", 0, base_of("REPAID", WED), 1000),
    ("DOLLAR2", "mixed_currencies", 1, base_of("DOLLAR2", TUE), 1020),
    ("EARLY", "start_has_no_prices", 0, ("index,date,value", f"EARLY,{MON},1000"), 1050),
    (
        "EARLY2",
        "start_has_no_prices",
        0,
        (PRICES, "2026-04-03,EARLY2-A,100", "2026-04-03,EARLY2-B,100"),
        1050,
    ),
]


def holds(kupon):
    return {hold["base"]: hold for hold in json.loads(kupon("status", "--json"))["held"]}


def value(kupon, index, date):
    rows = json.loads(kupon("values", index, "--since", date, "--until", date, "--json"))["rows"]
    return D(rows[0]["value"]) if rows else None


def test_the_cures_cover_every_reason_for_a_hold():
    sources = "".join(file.read_text("utf-8") for file in (ROOT / "services/index_calculation").rglob("*.py"))
    reasons = set(re.findall(r'(?:reason = |unknown = |HeldError\(\s*)say\(\s*"(\w+)"', sources))
    others = {"not_held", "not_releasable", "release_needs_prices", "release_stray_price"}
    others |= {"exit_price_changed", "history_wanted", "review_revoked"}
    assert reasons - others == {code for _, code, *_ in CURES}


@pytest.mark.slow
def test_each_cure_of_each_hold_lets_the_right_value_out(tmp_path):
    kupon = Terminal(tmp_path / "data")
    with on_a_log(held_in_every_way(), tmp_path / "data"):
        held = holds(kupon)
        for base, code, which, lines, expected in CURES:
            assert held[base]["reason_code"]["code"] == code, base
            if lines:
                assert value(kupon, base, WED) is None, base
                kupon("load", write(tmp_path / "cure.csv", *lines))
            if base != "FACE":
                kupon.follow(held[base]["cures"][which])
            assert value(kupon, base, WED) == expected, base

        approval, restatement = held["REVOKED"]["cures"][0].split("Once the next working day has opened")
        kupon.follow(approval)
        kupon("close", THU, "--without-data")
        kupon.follow(restatement)
        assert value(kupon, "REVOKED", WED) == 1050
        assert holds(kupon).keys() == {"GONE"}  # Its base is withdrawn too.


@pytest.mark.slow
def test_each_refusal_says_what_works_instead(tmp_path):
    kupon, why = Terminal(tmp_path / "data"), ("--reason", WHY)
    wrong = write(tmp_path / "rules.toml", RULES, 'prices = { rule = "weighted", modes = ["negotiated"] }')

    def refused(*words, exits=1, user="clerk"):
        return kupon(*words, exits=exits, user=user)

    def do_as_told(text, *more, user="clerk"):
        kupon(*advised(text)[0], *more, user=user)

    def restate():
        kupon.follow("`kupon restate propose --reason TEXT`")

    m = Desk(supplied("PLAIN", WED, {"A": 1, "B": 1}))
    m.close(TUE, PAR)
    with on_a_log(m, tmp_path / "data"):
        assert "add --without-data" in refused("close", WED)
        assert "add --trust-dates" in refused("close", "2026-06-01", "--without-data", exits=2)
        kupon("load", write(tmp_path / "prices.csv", PRICES, f"{WED},A,106"))
        kupon("close", WED)
        do_as_told(refused("review", "revoke", "RV-2", *why), *why)
        restate()
        assert value(kupon, "TR", WED) == 1000 * 306 / 300

        kupon("review", "open", "plain", "--exclude", "A", *why)
        do_as_told(refused("review", "revoke", "RV-3", *why), *why, user="boss")
        kupon("review", "open", "plain", "--exclude", "A", *why)
        assert "another person must approve" in refused("review", "approve", "RV-4")
        kupon("review", "approve", "RV-4", user="boss")
        kupon("index", "terminate", "CP", "--date", THU, *why)
        do_as_told(refused("index", "suspend", "CP", "--date", THU, *why), user="boss")
        kupon("load", write(tmp_path / "prices.csv", PRICES, f"{THU},A,109"))
        kupon("close", THU)
        do_as_told(refused("review", "decline", "RV-4", *why), *why)
        do_as_told(refused("index", "resume", "CP", "--date", FRI, *why), *why)
        kupon("index", "approve", "CP", user="boss")
        restate()
        assert value(kupon, "TR", THU) == value(kupon, "CP", THU) == 1000 * 309 / 300

        assert "load it with --correct" in refused("load", wrong, "--effective", WED, exits=2)
        kupon("policy", "set", "editions", *why)
        kupon("load", wrong, "--effective", FRI)
        kupon("close", FRI, "--without-data")
        do_as_told(refused("change", "approve", "CH-3", user="boss"), *why)
        write(tmp_path / "folder" / "rules.toml", wrong.read_text())
        do_as_told(refused("run", tmp_path / "folder"), user="boss")
        kupon("run", tmp_path / "folder")
        kupon("replay")
