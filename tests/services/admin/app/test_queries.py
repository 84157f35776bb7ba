import datetime as dt
import tomllib
from decimal import Decimal

import pytest
import tomli_w

from kupon_app.csv_files import cell
from kupon_app.errors import BadInputError, NotFoundError
from kupon_app.ops import events
from kupon_app.registry import operations
from kupon_app.restatements import decisions
from kupon_app.reviews import queries
from kupon_app.shadow import reconciliation
from kupon_app.state_cache import as_shipped
from kupon_app.values import bonds, constituent_files, exports, intraday
from kupon_contracts.definition import Definition
from support.paper import DEALS, ISSUER_NAME, VALUES, close, closes, load, paper, rows_of, write


def figures(app, day):
    return {row.bond: row for row in bonds.bonds(app, bonds.BondsRequest(date=day)).rows}


def test_every_operation_has_a_route_of_its_own_a_role_and_a_description():
    table = operations().values()
    assert len({(operation.method, operation.path) for operation in table}) == len(table)
    for operation in table:
        assert operation.roles and operation.description, operation.name
        named = {part.strip("{}") for part in operation.path.split("/") if part.startswith("{")}
        assert named <= operation.request.model_fields.keys(), operation.name


def test_a_bond_has_its_yield_at_settlement_and_a_note_where_its_price_is_not_the_days(settled):
    found = figures(settled, "2026-03-03")
    a_year_from_settlement = found["A"]
    assert a_year_from_settlement.yield_pct == round(100 * (Decimal(100) / 96 - 1), 4)
    assert (a_year_from_settlement.duration, a_year_from_settlement.note) == (365, None)
    assert (found["SMALL"].yield_pct, found["SMALL"].note) == (100, "price carried from 2026-02-16")
    assert (found["DOLLAR"].yield_pct, found["DOLLAR"].note) == (None, "no price")


def test_a_pro_forma_for_a_past_date_takes_that_days_prices(settled):
    (draft,) = queries.pro_forma(settled, queries.ProFormaRequest(family="paper", date="2026-02-27")).drafts
    assert [line.weight for line in draft.constituents] == [Decimal(9000) / 160, Decimal(7000) / 160]
    gaps = queries.pro_forma(settled, queries.ProFormaRequest(family="high-yield", date="2026-03-10")).gaps
    assert gaps[0].startswith("The last close is that of 2026-03-04")
    assert any(gap.startswith("The screen traded_often (§3.1.8) lacks history") for gap in gaps)


def test_constituent_files_are_weighted_at_the_days_close(settled):
    def file(kind, day):
        request = constituent_files.ConstituentsRequest(kind=kind, date=day)
        return rows_of(constituent_files.export_constituents(settled, request))

    weights = [str(round(Decimal(100) * price / (96 + 80), 4)) for price in (96, 80)]
    assert [row["weight"] for row in file("close", "2026-03-04")] == weights
    assert [(row["date"], row["weight"]) for row in file("opening", "2026-03-04")] == [
        ("2026-03-05", w) for w in weights
    ]
    first = file("opening", "2026-02-27")[0]
    assert (first["date"], first["weight"]) == ("2026-03-02", "56.2500")
    coming = file("pro-forma", "2026-02-27")[0]
    assert (coming["effective"], coming["state"], coming["weight"]) == ("2026-03-02", "approved", "56.2500")
    assert coming["issuer_name"] == f"'{ISSUER_NAME}"
    assert file("pro-forma", "2026-03-03") == []
    with pytest.raises(NotFoundError, match="No main session closed"):
        file("close", "2026-03-05")


def test_an_export_of_some_days_has_the_base_that_was_in_force_on_them(settled):
    later = rows_of(exports.export_bases(settled, exports.ExportRequest(since="2026-03-04")))
    assert [(row["effective"], row["bond"]) for row in later] == [("2026-03-02", "A"), ("2026-03-02", "B")]
    assert rows_of(exports.export_bases(settled, exports.ExportRequest(until="2026-02-27"))) == []


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@A1", "\t=1", " =1"])
def test_text_stays_text_in_a_spreadsheet_and_a_number_stays_a_number(text):
    assert cell(text) == f"'{text}"
    assert cell(Decimal("-1.50")) == "-1.50"


def test_values_can_be_read_as_they_were_known(settled):
    asked = events.EventsRequest(type=["closepublished"], since="2026-03-03", until="2026-03-03")
    (published,) = events.events(settled, asked).rows
    assert max(closes(settled, as_of=str(published.moment - 1))) == "2026-03-02"
    assert max(closes(settled, as_of=str(published.moment))) == "2026-03-03"
    assert closes(settled, as_of="2000-01-01") == {}
    assert closes(settled, as_of=dt.datetime.now(dt.UTC).isoformat()) == VALUES
    for nonsense in ("yesterday", "0001-01-01T00:00"):
        with pytest.raises(BadInputError, match="give a moment"):
            closes(settled, as_of=nonsense)


def test_a_series_reconciles_within_its_tolerance_and_no_further(settled, tmp_path):
    def agrees(tolerance, *rows):
        file = write(tmp_path / "published.csv", "index,date,value", *(f"PAPERTR,{row}" for row in rows))
        return reconciliation.reconcile(
            settled, reconciliation.ReconcileRequest(files=[file], tolerance_bp=tolerance)
        ).ok

    assert agrees(0, "2026-03-02,102.50", "2026-03-04,110")
    assert agrees(1000, "2026-03-04,100")
    assert not agrees(999, "2026-03-04,100")
    assert not agrees(0, "2026-02-27,100", "2026-02-28,100", "2026-03-02,102.50")
    assert not agrees(0, "2027-03-04,110")


@pytest.mark.parametrize("edition", [editions[0] for editions in as_shipped().refdata.editions.values()])
def test_a_definition_survives_being_written_as_toml(edition):
    toml = tomli_w.dumps(edition.definition.model_dump(exclude_none=True))
    assert Definition.model_validate(tomllib.loads(toml, parse_float=Decimal)) == edition.definition


def test_exports_give_every_instant_in_the_latest_revision_or_the_first(app, tmp_path):
    folder = paper(tmp_path / "input", through="2026-03-02")
    rules = 'prices = { rule = "last_deals", count = 1 }', "publication = { every_seconds = 300 }"
    write(folder / "paper.toml", *rules, (folder / "paper.toml").read_text())
    load(app, folder)
    assert figures(app, "2026-03-02")["A"].price == 92
    close(app, "2026-03-02", unattended=True)
    load(app, write(tmp_path / "fix.csv", DEALS, "1,2026-03-02 12:00:00,A,100,10"))
    assert figures(app, "2026-03-02")["A"].price == 100
    decisions.propose_restatement(app, decisions.ProposeRequest(reason="A slip"))
    assert decisions.approve_restatement(app.acting("approver"), decisions.ApproveRequest()).ok

    instants = [f"{hour}:{minute:02}:00" for hour in range(10, 19) for minute in range(0, 60, 5)] + [
        "19:00:00"
    ]
    for first, value, revision in ((True, "102.50", "1"), (False, "107.50", "2")):
        request = exports.ExportRequest(first_published=first)
        expected = [(time, "100.00" if time < "12" else value, revision) for time in instants]
        written = rows_of(exports.export_intraday(app, request))
        assert [(row["time"], row["value"], row["revision"]) for row in written] == expected
        shown = intraday.intraday(app, intraday.IntradayRequest(index="PAPERTR", first_published=first)).rows
        assert [(str(row.time), str(row.value), str(row.revision)) for row in shown] == expected
        last = rows_of(exports.export_values(app, request))[-1]
        assert (last["date"], last["value"], last["revision"]) == ("2026-03-02", value, revision)
