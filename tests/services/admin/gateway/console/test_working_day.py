"""A working day in a browser, with no terminal, in each language. `support.console.desk` has the figures."""

import csv
import re
from types import SimpleNamespace

import openpyxl
import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from support.console import desk
from support.console.browsing import CHROMIUM, chromium, watched_page
from support.console.story import Person

pytestmark = [pytest.mark.slow, pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on PATH")]
expect.set_options(timeout=60_000)

_WCAG = {"resultTypes": ["violations"], "runOnly": ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa"]}
_LIKE_ANOTHER = re.compile(
    r"/clock|/acts/(cure|rating|cancellation)|/bonds/(DELTA|SMALL|.*overview)|/issuers/\d+$"
    r"|/search$|/explain$|.*CH-1"
)
_DRAWN_BY_SCRIPTS = ("/", "/bonds/GAMMA", "/indices/PLAIN?tab=charts")
_AXE_ON_FIRST_ROWS = """async ([context, options]) => {
    for (const row of document.querySelectorAll(":is(tbody, ul, ol) > :nth-child(n + 6)")) row.remove();
    return (await axe.run(context, options)).violations;
}"""
_SHOW_IN_PLACE = """async (address) => {
    const answer = await fetch(address);
    const page = new DOMParser().parseFromString(await answer.text(), "text/html");
    document.title = page.title;
    document.body.replaceWith(page.body);
    await document.fonts.ready;
    return answer.status;
}"""
WORDS = {
    "left": ("Left the base on 2026-03-03.", "Исключена из базы расчёта 03.03.2026."),
    "cause": ("default of 7700000004 on 2026-03-02", "дефолт 7700000004 от 02.03.2026"),
    "payments": ("Payments", "Выплаты"),
    "nothing_came": ("Nothing came for the coupon of 2026-03-05", "Деньги не поступили: купон от 05.03.2026"),
    "show": ("Show the effect", "Показать последствия"),
    "reason": ("Reason", "Основание"),
    "record": ("Record", "Записать"),
    "recorded": ("Recorded at moment", "Записано, момент"),
    "missed": ("missed", "просрочена"),
    "today": ("Today", "Сегодня"),
    "deals": ("Deals", "Сделки"),
    "amend": ("Amend deal 17", "Изменить сделку 17"),
    "price": ("Right price", "Верная цена"),
    "to_correction": ("Go to the correction", "Перейти к исправлению"),
    "propose": ("Propose a restatement", "Предложить пересчёт"),
    "approve": ("Approve", "Утвердить"),
    "publish": ("Approve and publish", "Утвердить и опубликовать"),
    "published": ("The new revisions are published.", "Новые версии значений опубликованы."),
    "register": ("Register", "Реестр"),
    "proposed": ("restatement proposed", "пересчёт предложен"),
    "csv": ("Download CSV", "Скачать CSV"),
    "workbook": ("Download the workbook", "Скачать книгу Excel"),
    "mark": (".", ","),
}


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def type_and_tab(page, text):
    page.keyboard.insert_text(text)
    page.keyboard.press("Tab")


def signed_in(browser, site, name, language, faults, **options):
    page = watched_page(browser, site, faults, locale=language, **options)
    page.set_default_timeout(60_000)
    page.goto("/sign-in")
    expect(page.locator("[name=name]")).to_be_focused()
    type_and_tab(page, name)
    page.keyboard.insert_text(site.password)
    page.keyboard.press("Enter")
    page.wait_for_url("/")
    return page


def tab_to(page, target):
    """Fails unless the keyboard alone gets there."""
    expect(target).to_be_visible()
    for _ in range(60):
        if target.evaluate("element => element === document.activeElement"):
            return
        page.keyboard.press("Tab")
    pytest.fail(f"The keyboard does not reach {target}.")


def find(page, text, bond):
    page.wait_for_load_state()
    page.keyboard.press("/")
    page.keyboard.insert_text(text)
    page.keyboard.press("Enter")
    if not text.startswith("RU"):
        page.get_by_role("link", name=bond, exact=True).click()
    page.wait_for_url(f"/bonds/{bond}")


def link(page, name):
    return page.get_by_role("link", name=name, exact=True)


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def row(page, text):
    return page.get_by_role("row").filter(has_text=text)


def give_a_reason_and_record(page, words, reason):
    tab_to(page, page.get_by_label(words.reason))
    type_and_tab(page, reason)
    expect(button(page, words.record)).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.locator(":focus")).to_contain_text(words.recorded)


def say_why_a_bond_left(page, words):
    find(page, "дельта", "DELTA")
    expect(page.locator(".membership")).to_contain_text(words.left)
    expect(page.locator(".membership")).to_contain_text(words.cause)


def record_a_missed_coupon(site, page, words):
    find(page, "RU000A100002", "BETA")
    link(page, words.payments).click()
    link(page, words.nothing_came).click()
    page.wait_for_url("/acts/payment?*")
    tab_to(page, button(page, words.show))
    page.keyboard.press("Enter")
    expect(row(page, f"90{words.mark}27")).to_contain_text(f"87{words.mark}89")
    give_a_reason_and_record(page, words, "The depository has no money")
    # The day passes, as it does by the clock of a live platform.
    site.client("operator").post(
        "/api/v1/closes", json={"date": "2026-03-05", "without_data": True}
    ).raise_for_status()
    link(page, words.today).click()
    expect(page.locator("[data-index=PLAIN] [data-part=value]")).to_have_text(f"87{words.mark}89")
    page.goto("/bonds/BETA?tab=payments")
    expect(page.locator("tbody tr").first).to_contain_text(words.missed)


def mend_a_deal(operator, approver, words):
    find(operator, "RU000A100001", "ALPHA")
    link(operator, words.deals).click()
    link(operator, words.amend).click()
    operator.wait_for_url("/acts/deal?*")
    tab_to(operator, operator.get_by_label(words.price))
    operator.keyboard.type(f"100{words.mark}00\n")
    expect(row(operator, f"90{words.mark}26")).to_contain_text(f"100{words.mark}03")
    give_a_reason_and_record(operator, words, "70 for 100")
    operator.get_by_role("link", name=words.to_correction).click()
    operator.wait_for_url("/corrections/*")
    button(operator, words.propose).press("Enter")
    type_and_tab(operator, "A mistyped deal")
    operator.keyboard.press("Enter")
    expect(button(operator, words.approve)).to_be_disabled()

    approver.reload()
    link(approver, "RS-1").click()
    approver.wait_for_url("/restatements/RS-1")
    # 5 March: 100.03 × 3000 / 3072.8
    expect(row(approver, f"87{words.mark}89")).to_contain_text(f"97{words.mark}66")
    button(approver, words.approve).press("Enter")
    tab_to(approver, button(approver, words.publish))
    approver.keyboard.press("Enter")
    expect(approver.get_by_role("status")).to_contain_text(words.published)
    link(approver, words.today).click()
    expect(approver.locator("[data-index=PLAIN] [data-part=value]")).to_have_text(f"97{words.mark}66")


def take_the_quarters_register(page, words):
    def downloaded(name):
        with page.expect_download() as saving:
            link(page, name).click()
        return saving.value.path()

    link(page, words.register).click()
    page.locator(".actions a").last.click()
    page.wait_for_url("/register?since=*")
    expect(row(page, words.proposed)).to_contain_text("approver")
    with downloaded(words.csv).open(encoding="utf-8") as file:
        taken = [(one["person"], one["reason"], one["approver"]) for one in csv.DictReader(file)]
    assert taken[-3:] == [
        ("operator", "70 for 100", "approver"),
        ("operator", "A mistyped deal", "approver"),
        ("approver", "A mistyped deal", "approver"),
    ]
    with downloaded(words.workbook).open("rb") as file:
        sheet = openpyxl.load_workbook(file)[words.register]
    assert [(cells[1] or "", cells[5] or "", cells[6] or "") for cells in sheet.values][1:] == taken


@pytest.mark.parametrize("language", ["en", "ru"])
def test_a_working_day(browser, desk_copy, language):
    words, faults = SimpleNamespace(**{name: both[language == "ru"] for name, both in WORDS.items()}), []
    with desk.opened(desk_copy()) as site:
        operator, approver = (
            signed_in(browser, site, name, language, faults) for name in ("operator", "approver")
        )
        say_why_a_bond_left(operator, words)
        record_a_missed_coupon(site, operator, words)
        mend_a_deal(operator, approver, words)
        take_the_quarters_register(approver, words)
        for page in (operator, approver):
            page.context.close()
    assert faults == []


def test_every_page_fits_1024_pixels_in_russian_and_has_no_serious_barrier(browser, desk_copy):
    """Every other page is checked in the dark scheme.

    Loading axe costs more than running it, so the pages that need no script take turns in one document.
    The frame around them is checked in each scheme, and not with each page.
    """
    too_wide = """[document.documentElement, ...document.querySelectorAll('.scroll, .figures, .figures > *')]
        .some(part => part.scrollWidth > part.clientWidth + 1)"""
    faults, axe = [], Axe()

    def check(what, part="html"):
        faults.extend([f"{what}: too wide"] * page.evaluate(too_wide))
        if page.evaluate("window.axe === undefined"):
            page.evaluate(axe.axe_script)
        found = page.evaluate(_AXE_ON_FIRST_ROWS, [part, _WCAG])
        serious = (one for one in found if one["impact"] in ("serious", "critical"))
        faults.extend(f"{what}: {one['id']} at {one['nodes'][0]['html'][:150]}" for one in serious)

    with desk.opened(desk_copy()) as site:
        addresses = [
            address for address in desk.pages(desk.keep_busy(site)) if not _LIKE_ANOTHER.match(address)
        ]
        Person(site, "operator").send("/checks/verify")
        page = signed_in(browser, site, "operator", "ru", faults, viewport={"width": 1024, "height": 768})
        for number, address in enumerate(sorted(addresses, key=_DRAWN_BY_SCRIPTS.__contains__)):
            page.emulate_media(color_scheme="dark" if number % 2 else "light")
            in_place = number and address not in _DRAWN_BY_SCRIPTS
            status = page.evaluate(_SHOW_IN_PLACE, address) if in_place else page.goto(address).status
            assert status == 200, address
            expect(page.locator("[data-chart]:not(:has(canvas)), main img")).to_have_count(0)
            check(address, "main" if in_place and number > 1 else "html")
        page.goto("/acts/cancellation?date=2026-03-04&deal=17")
        button(page, "Показать последствия").click()
        expect(button(page, "Записать")).to_be_visible()
        check("an effect")
        page.goto("/changes")
        button(page, "Изменить порядок").click()
        check("a dialog")
        page.context.close()
    assert not faults, "\n".join(faults)
