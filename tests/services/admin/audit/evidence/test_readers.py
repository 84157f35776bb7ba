"""What people open: the command line, the report in a browser, the workbook in LibreOffice."""

import io
import json
import shutil
import subprocess
from decimal import Decimal

import pytest
from openpyxl import load_workbook

from kupon_audit.evidence import bundle
from support.checkout import ROOT
from support.cli import kupon
from support.recorded import explained

WORKBOOKS = ("TR", "CP", "GP", "QT", "first", "instant", "RS-1")


def member(site, name, part):
    return bundle.read_file(site.files[name])[part]


def test_the_check_needs_no_data_folder_and_says_what_an_unpinned_key_does_not_prove(site, tmp_path):
    output = kupon("evidence", "check", site.files["RS-1"], cwd=tmp_path).stdout
    assert f"Key: {site.key}" in output and "Not proved: whose key it is" in output
    assert not list(tmp_path.iterdir())
    refused = kupon("evidence", "check", site.files["TR"], "--public-key", "ab" * 32, exits=1)
    assert "not the one that you gave" in refused.stderr and "Proved" not in refused.stdout


@pytest.mark.slow
def test_the_commands_explain_and_prove_from_an_archived_log(site, tmp_path):
    data, value = ("--data", site.data), site.market.value("TR", site.day)
    told = json.loads(kupon("explain", "tr", site.day, "--json", *data).stdout)
    assert (Decimal(told["value"]), told["discrepancies"]) == (value, [])
    assert site.markup in kupon("explain", "TR", site.day, *data).stdout
    before = kupon(
        "explain", "TR", site.day, "--as-of", site.market.correction, "--bond", site.formula, *data
    )
    assert "revision 1" in before.stdout and "nobody has decided" in before.stdout
    kupon("evidence", "rs-1", *data, cwd=tmp_path)
    proved = kupon("evidence", "check", "evidence-RS-1.zip", "--public-key", site.key, cwd=tmp_path)
    assert "Not proved" not in proved.stdout
    for wrong in (["RS-2"], ["TR"], ["TR", "2026-03-01"], ["TR", "March"], ["check"], ["check", "none.zip"]):
        assert kupon("evidence", *wrong, *data, cwd=tmp_path, exits=2).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["evidence-RS-1.zip"]


@pytest.mark.parametrize("name", ["TR", "RS-1"])
def test_markup_stays_text_in_the_report(site, name):
    report = member(site, name, bundle.REPORT).decode()
    assert "&lt;script&gt;alert(1)&lt;/script&gt;" in report
    assert "<script" not in report and "<b>bold" not in report


def test_a_name_that_begins_with_an_equals_sign_is_stored_as_text(site):
    workbook = load_workbook(io.BytesIO(member(site, "TR", bundle.WORKBOOK)))
    cells = [
        cell
        for sheet in workbook
        for row in sheet.iter_rows()
        for cell in row
        if cell.value in ("=1+1", "=2+2")
    ]
    assert {cell.parent.title for cell in cells} == {"Lines", "Prices", "Tape"}
    assert {(cell.data_type, cell.quotePrefix) for cell in cells} == {("s", True)}


@pytest.fixture(scope="module")
def recalculated(site, tmp_path_factory):
    """As LibreOffice saves them. Kupon stores no result, so each one here is LibreOffice's own."""
    if not shutil.which("soffice"):
        pytest.skip("needs LibreOffice")
    folder = tmp_path_factory.mktemp("workbooks")
    for name in WORKBOOKS:
        (folder / f"{name}.xlsx").write_bytes(member(site, name, bundle.WORKBOOK))
    altered = load_workbook(folder / "TR.xlsx")
    altered["Tape"]["E5"] = 50
    altered.save(folder / "altered.xlsx")
    convert = [
        "soffice",
        f"-env:UserInstallation={folder.as_uri()}/profile",
        "--headless",
        "--convert-to",
        "xlsx",
    ]
    subprocess.run(
        [*convert, "--outdir", folder / "out", *folder.glob("*.xlsx")], check=True, capture_output=True
    )
    return {path.stem: load_workbook(path, data_only=True) for path in (folder / "out").iterdir()}


def figures(workbook):
    return {row[0]: row[1] for row in workbook["Value"].iter_rows(values_only=True)}


@pytest.mark.slow
@pytest.mark.parametrize("name", WORKBOOKS[:-1])
def test_libreoffice_arrives_at_the_published_value(site, recalculated, name):
    question = bundle.Manifest.model_validate_json(member(site, name, bundle.MANIFEST)).value
    published = explained(site.market, **question.model_dump()).value
    found = figures(recalculated[name])
    assert (Decimal(str(found["Value"])), found["They agree"]) == (published, "yes")


@pytest.mark.slow
def test_the_formulas_are_live_from_the_deals_up(recalculated):
    assert figures(recalculated["altered"])["They agree"] == "NO"


@pytest.mark.slow
def test_libreoffice_chains_a_restatement_before_and_after(site, recalculated):
    rows = list(recalculated["RS-1"]["Chain"].iter_rows(min_row=5, values_only=True))
    assert len(rows) == 3 * 3
    for index, date, _, before, after, *_, agrees in rows:
        revisions = explained(site.market, index, date).revisions
        assert [Decimal(str(before)), Decimal(str(after)), agrees] == [
            revisions[0].value,
            revisions[-1].value,
            "yes",
        ]


@pytest.mark.slow
def test_libreoffice_leaves_a_name_that_begins_with_an_equals_sign_as_text(recalculated):
    rows = recalculated["TR"]["Tape"].iter_rows(values_only=True)
    assert ("=1+1", "=2+2") in {(row[0], row[3]) for row in rows}


@pytest.mark.slow
def test_a_browser_shows_markup_as_text_and_fetches_nothing(site, tmp_path):
    from playwright.sync_api import sync_playwright

    (report := tmp_path / bundle.REPORT).write_bytes(member(site, "TR", bundle.REPORT))
    with sync_playwright() as playwright:
        page, asked = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page(), []
        page.on("request", lambda request: asked.append(request.url))
        page.goto(report.as_uri())
        assert f"=HYPERLINK(1) {site.markup}" in page.inner_text("main")
        assert str(site.market.value("TR", site.day)) in page.inner_text("h1")
    assert asked == [report.as_uri()]


def test_the_manuals_own_lines_verify_the_proof_without_kupon(site, monkeypatch):
    page = (ROOT / "docs" / "evidence.md").read_text("utf-8")
    script = page.split("```python\n")[1].split("```")[0]
    monkeypatch.setattr("sys.argv", ["", site.files["TR"], site.key])
    exec(script, names := {})
    assert names["links"]
