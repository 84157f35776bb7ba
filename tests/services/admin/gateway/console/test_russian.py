"""The Russian catalogue, and how numbers, dates and plurals come out of it."""

import datetime as dt
import importlib
from decimal import Decimal
from pathlib import Path

import pytest
from babel.messages import Catalog

from kupon_audit.i18n import _, from_code, ngettext, reworded, speaking
from kupon_audit.i18n.formats import fill
from kupon_contracts.sentences import say


@pytest.fixture(autouse=True)
def russian():
    with speaking("ru"):
        yield


@pytest.fixture
def catalogues(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[5] / "infra" / "translations")
    return importlib.import_module("catalogues")


@pytest.mark.slow
def test_every_text_has_a_sound_translation(catalogues):
    """If this fails, `make translations` puts what is missing at the end of the catalogue."""
    entries = catalogues.updated("ru")
    assert list(catalogues.faults_of(entries)) == []
    assert entries.get("≥ {amount:,f}", "code:amount_at_least") and entries.get("price jump", "term:alert")


@pytest.mark.slow
def test_a_new_text_or_a_lost_figure_is_a_fault(catalogues, monkeypatch):
    monkeypatch.setattr(catalogues, "texts", lambda: [(None, "Today", ""), (None, "A new text", "page.html")])
    assert list(catalogues.faults_of(catalogues.updated("ru"))) == ["'A new text': it has no translation"]
    careless = Catalog("ru")
    careless.add("Close of {date}", "Закрытие {day}")
    careless.add("Run `kupon verify`", "Выполните `купон верифай`")
    assert len(list(catalogues.faults_of(careless))) == 2


def test_plurals_numbers_and_dates_are_russian():
    counted = [ngettext("{n} bond", "{n} bonds", count) for count in (1, 3, 11, 21)]
    assert counted == ["1 облигация", "3 облигации", "11 облигаций", "21 облигация"]
    text = _("{index} at {value} on {date}", index="A.1", value=Decimal("1234.50"), date=dt.date(2026, 3, 4))
    assert text == "значение A.1 1234,50 за 04.03.2026"


def test_a_command_that_a_message_advises_can_be_typed_as_it_stands():
    figures = {"day": dt.date(2026, 3, 4), "price": Decimal("99.5")}
    text = fill("{day}, {price}: `kupon release B {day} --price A={price}`, {day}", figures)
    assert text == "04.03.2026, 99,5: `kupon release B 2026-03-04 --price A=99.5`, 04.03.2026"


def test_a_verdict_is_worded_from_its_code_and_not_from_its_english():
    seen = say("amount", "{amount:,}", amount=Decimal(150_000_000))
    needed = say("working_days", "{days} working days", days=22)
    verdict = say("fails_screen", "", bond="0012", screen="outstanding", seen=seen, needed=needed)
    assert from_code("Any other wording", verdict.coded) == (
        "0012 не отвечает критерию «объём выпуска»: 150\xa0000\xa0000; требуется: 22 торговых дня"
    )


def test_a_code_of_a_later_release_and_a_persons_words_stay_as_they_are():
    assert from_code("As recorded", {"code": "not_yet_invented"}) == "As recorded"
    assert from_code("no price", None) == "no price"


@pytest.mark.parametrize(
    ("english", "expected"),
    [
        ("deals.csv, row 2: the file is empty", "deals.csv, строка 2: файл пуст"),
        (
            "The input has 3 problems. Nothing was recorded.",
            "Во входных данных 3 ошибки. Ничего не записано.",
        ),
        (
            "price_rub names a currency, but is read as a percentage",
            "price_rub указывает валюту, но читается как проценты",
        ),
        (
            "d.csv, row 3: the price 1234.00 seems to be money, but is read as % of face",
            "d.csv, строка 3: цена 1234,00 похожа на сумму в деньгах, но читается как % от номинала",
        ),
        (
            "d.csv, row 2: there is market data of 2025-01-10, 400 days before all the rest (2026-02-14). "
            "The first day decides where the history begins.",
            "d.csv, строка 2: есть рыночные данные за 10.01.2025, на 400 дн. раньше всех остальных "
            "(14.02.2026). Первый день определяет начало истории.",
        ),
        (
            "family: this key is needed, unless `base` stands at the top",
            "family: этот ключ обязателен, если в начале файла нет `base`",
        ),
        ("actions: 2 rows changed", "события: изменено — 2 строки"),
        ("RS-2 is replaced.", "RS-2: заменено."),
        ("Expected newline or end of document after a statement",) * 2,
    ],
)
def test_a_message_is_reworded_part_by_part(english, expected):
    assert reworded(english) == expected
