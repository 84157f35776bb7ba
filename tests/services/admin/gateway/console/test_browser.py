import datetime as dt
import re
import zipfile

import pytest
from playwright.sync_api import expect

from kupon_gateway.live.time_source import SimulatedTime
from support.console import story
from support.console.browsing import CHROMIUM, chromium, sign_in, watched_page
from support.console.story import DEALS, MARKUP, RIGHT_DEAL

pytestmark = [pytest.mark.slow, pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on PATH")]
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def faults():
    return []


@pytest.fixture
def page_of(browser, faults):
    def signed_in(site, name, **options):
        return sign_in(watched_page(browser, site, faults, **options), name, site.password)

    yield signed_in
    for context in browser.contexts:
        context.close()


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Only one test here changes a value, and no other reads one."""
    with story.market(tmp_path_factory.mktemp("browser")) as site:
        yield site


def press(scope, name):
    scope.get_by_role("button", name=name, exact=True).click()


def confirm(page, name, **fields):
    dialog = page.get_by_role("dialog")
    for label, text in fields.items():
        dialog.get_by_label(label).first.fill(text)
    press(dialog, name)


def choose_file(page, text):
    page.locator("[type=file]").set_input_files(
        {"name": "deals.csv", "mimeType": "text/csv", "buffer": text.encode()}
    )


def test_two_people_take_a_review_from_opening_to_its_notice(site, page_of, faults):
    operator, approver = page_of(site, "operator"), page_of(site, "approver")
    operator.get_by_role("link", name="Reviews", exact=True).click()
    press(operator, "Open a full review")
    operator.get_by_role("dialog").get_by_label("Family").select_option("capped")
    confirm(operator, "Propose", Reason="A fourth issuer is wanted")
    operator.get_by_role("link", name="Verdicts").click()
    operator.get_by_label("Bond or issuer").fill("small")
    expect(operator.locator("#results tbody tr")).to_have_count(1)
    expect(operator.locator("#results tbody tr")).to_contain_text("100,000,000")
    press(operator, "Waive a screen for SMALL")
    confirm(operator, "Amend RV-3", Reason="It is about to be tapped")
    expect(operator.get_by_role("row", name="SMALL")).to_contain_text("joins")
    expect(operator.get_by_role("button", name="Approve")).to_be_disabled()

    approver.reload()
    approver.get_by_role("link", name="RV-3").click()
    expect(approver.get_by_text("operator: It is about to be tapped")).to_be_visible()
    press(approver, "Approve")
    confirm(approver, "Approve version 2")
    approver.get_by_role("link", name="Notice", exact=True).click()
    expect(approver.locator("article[lang=en]")).to_contain_text("SMALL")
    expect(approver.locator("article[lang=ru]")).to_contain_text("SMALL")
    assert faults == []


def test_two_people_take_a_bad_deal_from_upload_to_evidence(site, page_of, faults):
    operator, approver = page_of(site, "operator"), page_of(site, "approver")
    operator.get_by_role("link", name="Upload").click()
    choose_file(operator, RIGHT_DEAL)
    press(operator, "Check")
    expect(operator.get_by_role("button", name="Record")).to_be_visible()
    choose_file(operator, RIGHT_DEAL.replace("105", "-105"))
    expect(operator.get_by_role("button", name="Record")).to_have_count(0)
    press(operator, "Check")
    expect(operator.get_by_text("deals.csv, row 2, price")).to_be_visible()
    choose_file(operator, RIGHT_DEAL)
    press(operator, "Check")
    operator.get_by_label("Reason").fill("The broker's slip")
    press(operator, "Record")
    operator.get_by_role("link", name="Go to the corrections").click()
    expect(operator.get_by_role("row", name="The broker's slip")).to_contain_text("CAPPED")
    press(operator, "Propose a restatement")
    confirm(operator, "Recalculate and propose", Reason="A mistyped deal")
    expect(operator.get_by_role("button", name="Approve")).to_be_disabled()

    approver.get_by_role("link", name="RS-1").click()
    expect(approver.get_by_role("row", name="104.00 102.00")).to_contain_text("−192.31")
    press(approver, "Approve")
    confirm(approver, "Approve and publish")
    with approver.expect_download() as saving:
        approver.get_by_role("link", name="Download evidence").click()
    assert any(name.endswith(".xlsx") for name in zipfile.ZipFile(saving.value.path()).namelist())
    approver.get_by_role("link", name="2026-03-02").click()
    expect(approver.get_by_role("heading", level=1)).to_contain_text("CAPPED 102.00")
    assert faults == []


def test_a_refusal_shows_in_its_dialog_and_keeps_what_was_typed(site, page_of):
    page = page_of(site, "operator")
    page.goto("/reviews")
    page.get_by_role("button", name="Exclude a bond").press("Enter")
    dialog = page.get_by_role("dialog")
    expect(dialog.get_by_label("Family")).to_be_focused()
    dialog.get_by_label("Family").select_option("capped")
    dialog.get_by_role("textbox", name="Bond", exact=True).fill(MARKUP)
    dialog.get_by_label("Exit price").press_sequentially("40,5")
    confirm(page, "Propose", Reason="A long reason")
    expect(dialog.get_by_role("alert")).to_have_text(f"There is no bond {MARKUP}.")
    expect(dialog.get_by_label("Reason")).to_have_value("A long reason")
    expect(dialog.get_by_label("Exit price")).to_have_value("40,5")
    page.keyboard.press("Escape")
    expect(page.get_by_role("button", name="Exclude a bond")).to_be_focused()


def test_a_click_on_the_chart_explains_that_day_in_any_time_zone(site, page_of):
    page = page_of(site, "compliance", timezone_id="America/Los_Angeles")
    page.goto("/indices/CAPPED")
    chart = page.locator(".u-over").first
    chart.click(position={"x": chart.bounding_box()["width"] - 5, "y": 50})
    expect(page.get_by_role("heading", level=1)).to_contain_text(re.compile(r"CAPPED [\d.]+ 2026-03-02"))


def test_a_live_deal_moves_today_and_the_intraday_chart_without_a_reload(tmp_path, page_of, faults):
    time = SimulatedTime(dt.datetime(2026, 3, 4, 10, 30), speed=5)
    with story.market(tmp_path, time, backlog_seconds=0) as site:
        today, index = page_of(site, "operator"), page_of(site, "viewer")
        # 3 March passed with no clock and no data.
        press(today, "Catch up")
        today.get_by_role("dialog").get_by_role("button", name="Close").click()
        row = today.get_by_role("row", name="CAPPED total return")
        expect(row).to_contain_text("intraday")
        index.goto("/indices/CAPPED")
        # With the periodic refresh answered by nothing, only the stream can move the value.
        today.route(f"{site.url}/", lambda route: route.fulfill(status=204))
        deal = dict(zip(DEALS.strip().split(","), (9, f"{time.now():%Y-%m-%dT%X}", "B", 110, 1), strict=True))
        site.client("feed").post("/api/v1/feed/deals", json=[deal]).raise_for_status()
        # 104 × (44 + 33 + 30) / 104
        expect(row.locator("[data-part=value]")).to_have_text("107.00")
        expect(row.locator("[data-part=change]")).to_have_text(f"+{100 * 3 / 104:.2f}")
        expect(index.locator("[data-intraday] .readout")).to_contain_text("107.00")
        assert faults == []
