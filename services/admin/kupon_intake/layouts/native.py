"""Kupon's native tables: their columns, with the usual Russian headers and keywords."""

import re
import unicodedata
from dataclasses import replace
from difflib import get_close_matches

from kupon_bonds import ratings
from kupon_intake.layouts.layout import Column, Layout, optional
from kupon_intake.parsing import cells, dates
from kupon_intake.parsing.cells import choice, code, flag, number, percent, whole
from kupon_intake.parsing.spelling import Spelling

_OUTLOOK = re.compile(
    r"(?<=\S)[\s,;/]+\(?((прогноз|outlook):? *)?"
    r"(стабильный|позитивный|негативный|развивающийся|stable|positive|negative|developing)\)?$",
    re.IGNORECASE,
)


def agency(text: str, spelling: Spelling) -> str:
    try:
        return ratings.parse_agency(unicodedata.normalize("NFKC", code(text, spelling)))
    except ValueError as error:
        raise cells.CellError(str(error)) from None


def grade(text: str, spelling: Spelling) -> str:
    """Without the outlook that people type after it."""
    return _OUTLOOK.sub("", code(text, spelling))


CHOICES: dict[str, dict[str, dict[str, str]]] = {
    "calendar": {
        "day": {
            "working": "рабочий|рабочий день|торговый",
            "closed": "выходной|нерабочий|праздник|неторговый",
            "weekend_session": "сессия выходного дня",
        }
    },
    "issuers": {
        "kind": {
            "corporate": "корпоративный|компания",
            "mfo": "мфо|микрофинансовая организация",
            "sfo": "сфо|специализированное финансовое общество",
            "federal": "федеральный|государственный",
            "region": "регион|региональный|субъект РФ|субфедеральный",
            "municipality": "муниципалитет|муниципальный",
            "foreign": "иностранный",
        }
    },
    "bonds": {
        "day_count": {"act/365": "actual/365|act/365f", "act/period": "actual/period", "30/360": ""},
        "kind": {"bond": "облигация", "eurobond": "еврооблигация", "mortgage": "ипотечная|ицб"},
        "coupon_type": {"fixed": "фиксированный|постоянный|фикс", "floating": "плавающий|флоатер"},
    },
    "cashflows": {
        "kind": {
            "coupon": "купон",
            "principal": "погашение|амортизация|номинал",
            "put": "пут|оферта пут|оферта put",
            "call": "колл|оферта колл|оферта call",
        }
    },
    "payments": {"kind": {"coupon": "купон", "principal": "погашение|амортизация|номинал"}},
    "actions": {
        "action": {
            "default": "дефолт",
            "technical_default": "технический дефолт|техдефолт",
            "cured": "дефолт устранен|исполнено",
            "delisted": "делистинг",
            "suspended": "приостановка",
            "resumed": "возобновление",
            "quantity": "количество",
            "redeemed": "досрочное погашение",
            "written_off": "списание|списана",
            "face": "номинал|индексация номинала",
            "merged": "слияние|присоединение",
        }
    },
    "deals": {
        "mode": {
            "main": "основной|основные торги",
            "negotiated": "рпс",
            "negotiated_ccp": "рпс с цк",
            "other": "прочие|другой",
        },
        "period": {
            "opening": "открытие|аукцион открытия",
            "continuous": "торговый|непрерывный",
            "closing": "закрытие|аукцион закрытия",
        },
    },
}
SESSIONS = {"morning": "утренняя", "main": "основная", "evening": "вечерняя", "weekend": "выходного дня"}
_STATUSES = {
    "cancelled": "canceled|отменена|отменен|отменено|аннулирована|аннулирован|аннулировано",
    "active": "ok|approved|final|действует|действующий|действующая|исполнена|утверждена|утверждено",
}
_KNOWN_STATUS = choice(_STATUSES)
_MEANT_TO_WITHDRAW = re.compile(
    r"can[cs]|delet|remov|withdr|void|annul|exclud|wrong|[xх]$|отмен|ан+ул|удал|отозв|исключ|ошиб|jnvty"
)
"""The last is "отмен" typed with the keyboard left in English."""


def _status(text: str, spelling: Spelling) -> object:
    """An unknown one may be a mistyped "cancelled", and its row must not stay in force."""
    try:
        return _KNOWN_STATUS(text, spelling)
    except cells.CellError as error:
        raise cells.CellError(f"{error}; if the column is your own, give it another name") from None


def _status_or_note(text: str, spelling: Spelling) -> object:
    word = cells.keyword(text[:100])
    is_near = _MEANT_TO_WITHDRAW.match(word) or get_close_matches(
        word, ["cancelled", "cancel", "отменено"], 1, 0.8
    )
    try:
        return _status(text, spelling)
    except cells.CellError:
        if is_near:
            raise
        return text


def _kinds(table: str, column: str) -> cells.Parser:
    return choice(CHOICES[table][column])


_BOND_HEADERS = "secid|облигация|код бумаги|код ценной бумаги|бумага|код облигации|код инструмента|инструмент"
_BOND = Column("bond", code, f"{_BOND_HEADERS}|выпуск|тикер|isin")
_DATE = Column("date", dates.day, "дата|дата торгов")
_SUBJECT = Column("subject", code, "объект|субъект|объект рейтинга|эмитент|облигация|isin")
_QUANTITY = "количество|кол-во|qty"
_STATUS = optional("status", _status, "статус")
_STATUS_OR_NOTE = optional("status", _status_or_note, "статус")
"""For the tables in which release 0.1 ignored a status: a word of the keeper's own only gets a warning."""
_BOARD_HEADERS = "boardid|class_code|код класса|код режима|код режима торгов"
_SESSION = optional("session", choice(SESSIONS), "сессия|торговая сессия")
_TIME = Column("time", dates.moment, "время|дата и время|время сделки|timestamp|datetime")
_DATE_OF_TIME = optional("date", dates.day, "дата сделки|дата торгов|дата")

CALENDAR = Layout(
    "calendar", (_DATE, Column("day", _kinds("calendar", "day"), "день|тип дня"), _STATUS_OR_NOTE)
)
HOURS = Layout(
    "hours",
    (
        Column("since", dates.day, "действует с|с даты|дата начала действия|дата|date"),
        Column("session", choice(SESSIONS), "сессия|торговая сессия"),
        Column("opens", dates.time_of_day, "открытие|начало|время начала|время открытия"),
        Column("closes", dates.time_of_day, "закрытие|окончание|конец|время окончания|время закрытия"),
        _STATUS,
    ),
)
ISSUERS = Layout(
    "issuers",
    (
        Column("issuer", code, "код эмитента|эмитент|инн"),
        Column("name", cells.name, "наименование|название|наименование эмитента|имя"),
        Column("kind", _kinds("issuers", "kind"), "тип|вид|тип эмитента", "column"),
        optional("sector", code, "сектор|отрасль"),
        _STATUS_OR_NOTE,
    ),
)
BONDS = Layout(
    "bonds",
    (
        Column("bond", code, f"{_BOND_HEADERS}|выпуск|тикер"),
        Column("issuer", code, "код эмитента|эмитент|инн"),
        Column("currency", cells.currency, "валюта|валюта номинала"),
        Column("face", number, "номинал|первоначальный номинал|номинальная стоимость"),
        Column("quantity", whole, f"{_QUANTITY}|количество бумаг"),
        Column("listed", dates.day, "дата листинга|листинг|дата допуска|начало торгов", "column"),
        Column("maturity", dates.maturity, "дата погашения|погашение", "column"),
        Column("day_count", _kinds("bonds", "day_count"), "базис|база расчета|конвенция"),
        optional("kind", _kinds("bonds", "kind"), "тип|вид"),
        optional("coupon_type", _kinds("bonds", "coupon_type"), "тип купона"),
        optional("price_step", percent, "шаг цены"),
        optional("subordinated", flag, "субординированная|суборд"),
        optional("convertible", flag, "конвертируемая"),
        optional("market_maker", flag, "маркет-мейкер"),
        optional("expected_redemption", dates.day, "ожидаемое погашение|ожидаемая дата погашения"),
        optional("isin", cells.upper_code),
        optional("name", cells.name, "наименование|название"),
        optional("known", dates.day, "известно|известно с"),
        _STATUS_OR_NOTE,
    ),
)
CASHFLOWS = Layout(
    "cashflows",
    (
        _BOND,
        Column("kind", _kinds("cashflows", "kind"), "тип|вид|тип выплаты|вид выплаты"),
        Column("date", dates.day, "дата|дата выплаты"),
        Column("amount", cells.money_or_percent, "сумма|размер|размер выплаты", "column"),
        optional("start", dates.day, "начало|начало периода|дата начала"),
        optional("rate", percent, "ставка|ставка купона"),
        optional("known", dates.day, "известно|известно с"),
        _STATUS,
    ),
)
PAYMENTS = Layout(
    "payments",
    (
        _BOND,
        Column("kind", _kinds("payments", "kind"), "тип|вид|тип выплаты|вид выплаты"),
        Column("due", dates.day, "срок|срок выплаты|плановая дата|дата по графику|due date"),
        Column("paid", dates.day, "выплачено|фактическая дата|дата фактической выплаты|paid on", "column"),
        Column("amount", number, "сумма|размер|размер выплаты"),
        _STATUS,
    ),
)
RATINGS = Layout(
    "ratings",
    (
        _SUBJECT,
        Column("agency", agency, "агентство|рейтинговое агентство|кра"),
        Column("date", dates.day, "дата|дата рейтинга|дата присвоения"),
        Column("grade", grade, "rating|рейтинг|уровень рейтинга"),
        _STATUS,
    ),
)
ACTIONS = Layout(
    "actions",
    (
        _SUBJECT,
        _DATE,
        Column("action", _kinds("actions", "action"), "событие|действие"),
        optional("value", cells.money_or_percent, "значение"),
        optional("into", code, "правопреемник"),
        _STATUS,
    ),
)
FED_DEALS = Layout(
    "deals",
    (
        Column("deal", cells.deal_number, "номер сделки|сделка|№ сделки|код сделки"),
        _TIME,
        _BOND,
        Column("price", percent, "цена|цена сделки"),
        Column("quantity", whole, _QUANTITY),
        optional("mode", _kinds("deals", "mode"), "режим|режим торгов"),
        _SESSION,
        optional("period", _kinds("deals", "period"), "период"),
        optional("settlement", cells.upper_code, "код расчетов|расчеты"),
        _STATUS,
        _DATE_OF_TIME,
    ),
    tape=True,
)
"""The live feed's. It has no options by which to tell a board's mode."""
DEALS = replace(FED_DEALS, columns=(*FED_DEALS.columns, optional("board", code, _BOARD_HEADERS)))
QUOTES = Layout(
    "quotes",
    (
        _TIME,
        _BOND,
        Column("bid", percent, "покупка|спрос|цена покупки", "column"),
        Column("ask", percent, "offer|продажа|предложение|цена продажи", "column"),
        optional("source", code, "источник"),
        _STATUS,
        _DATE_OF_TIME,
    ),
    tape=True,
)
PRICES = Layout(
    "prices",
    (
        _DATE,
        _BOND,
        Column("price", percent, "средневзвешенная цена|ср. взв. цена|средневзвешенная|цена", "column"),
        _SESSION,
        optional("deals", whole, "сделки|сделок|количество сделок|число сделок|кол-во сделок"),
        optional("turnover", number, "оборот|объем торгов"),
        _STATUS,
        optional("board", code, f"{_BOARD_HEADERS}|режим торгов|режим|mode"),
    ),
    tape=True,
    marks=("price",),
)
CURVE_TERMS = ("B1", "B2", "B3", "T1", *(f"G{n}" for n in range(1, 10)))
CURVE = Layout(
    "curve",
    (
        Column("date", dates.day, "tradedate|дата|дата торгов"),
        *(Column(term, number) for term in CURVE_TERMS),
        optional("tradetime", dates.time_of_day),
        _STATUS_OR_NOTE,
    ),
)
BASES = Layout(
    "bases",
    (
        Column("base", code, "база|база расчета"),
        Column("effective", dates.day, "дата вступления в силу|действует с|дата начала действия|дата"),
        _BOND,
        optional("quantity", whole, _QUANTITY),
        optional("weight", percent, "вес|доля"),
        optional(
            "factor",
            number,
            "коэффициент|весовой коэффициент|ограничивающий коэффициент|cap factor|weight factor",
        ),
        _STATUS_OR_NOTE,
    ),
)
OPENING = Layout(
    "opening",
    (
        Column("index", code, "индекс|код индекса"),
        _DATE,
        Column("value", number, "значение|значение индекса|закрытие|close"),
        _SESSION,
        _STATUS_OR_NOTE,
    ),
)
SOURCES = Layout(
    "sources",
    (Column("family", code, "семейство"), _DATE, Column("source", code, "источник"), _STATUS_OR_NOTE),
)
NATIVE = (
    *(CALENDAR, HOURS, ISSUERS, BONDS, CASHFLOWS, PAYMENTS, RATINGS, ACTIONS),
    *(DEALS, QUOTES, PRICES, CURVE, BASES, OPENING, SOURCES),
)
