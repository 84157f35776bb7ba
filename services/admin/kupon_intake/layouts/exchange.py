"""The columns that Kupon takes from ISS and from the ratings register."""

import re
import unicodedata
from dataclasses import replace
from decimal import Decimal

from kupon_intake.layouts.layout import Column, Layout, optional
from kupon_intake.layouts.native import agency, grade
from kupon_intake.parsing import cells
from kupon_intake.parsing.cells import CellError, choice, code, name, number, percent, upper_code, whole
from kupon_intake.parsing.dates import day, day_of_a_bar, moment, stamp
from kupon_intake.parsing.spelling import Spelling
from kupon_intake.problems import quoted

_OFFER_STATES = {
    "отменено": "cancelled",
    "состоялось": "done",
    "дефолт": "default",
    "техническийдефолт": "default",
}


def offer_state(text: str, _: Spelling) -> str:
    """`offertype` hides the state in brackets: open, cancelled, done or default."""
    if "(" not in text:
        return "open"
    if state := _OFFER_STATES.get(cells.keyword(text.partition("(")[2])):
        return state
    raise CellError(f"{quoted(text)} is an offer in an unknown state")


def tax_number(text: str, spelling: Spelling) -> str | None:
    """A spreadsheet drops the leading zero that some regions' numbers have."""
    plain = re.sub(r"(?i)^(инн|inn)\W*", "", unicodedata.normalize("NFKC", text))
    # In exponent notation the number is whole only if it shows all its digits.
    if (found := re.fullmatch(r"(\d)[.,](\d+)[eE]\+(\d\d?)", plain)) and len(found[2]) == int(found[3]):
        plain = found[1] + found[2]
    digits = re.sub(r"[\s.,']", "", cells.deal_number(plain, spelling))
    return digits.zfill(10) if re.fullmatch(r"[0-9]{1,12}", digits) and int(digits) else None


def price_if_any(text: str, spelling: Spelling) -> Decimal | None:
    return percent(text, spelling) or None


def _if_readable(parse: cells.Parser) -> cells.Parser:
    """For a column that only serves a cross-check, and so must not set its bond aside."""

    def lenient(text: str, spelling: Spelling) -> object:
        try:
            return parse(text, spelling)
        except CellError:
            return None

    return lenient


def tick(text: str, spelling: Spelling) -> bool:
    """The listing register writes a plus for yes."""
    return text == "+" or (text != "-" and cells.flag(text, spelling))


def _table(table: str, *columns: Column, tape: bool = False, marks: tuple[str, ...] = ()) -> Layout:
    return Layout(f"exchange {table}", columns, exchange=True, tape=tape, marks=marks)


_SECID = Column("bond", code, "secid")
_BOARD = optional("board", upper_code, "boardid")
_SESSION = optional(
    "session",
    choice({"morning": "0", "main": "1", "evening": "2", "total": "3", "weekend": "5"}),
    "tradingsession",
)
_OF_A_SCHEDULE = (
    optional("bond", code, "secid|код бумаги|торговый код"),
    optional("isin", upper_code),
    optional("name", name),
    optional("issuevalue", number),
    optional("initialfacevalue", number),
    optional("faceunit", cells.currency),
)
_NAMES = (optional("isin", upper_code), optional("shortname", name))

_ISSUER_NAME = "emitent_title|emitentname"
_TERMS = (
    *_NAMES,
    optional("name", name, "secname"),
    optional("faceunit", cells.currency),
    optional("initialfacevalue", number),
    optional("issuedate", day),
    optional("couponvalue", _if_readable(number)),
    optional("couponfrequency", _if_readable(number)),
    optional("bondtype", name),
    optional("type", name, "typename"),
    optional("emitent_id", cells.deal_number, "emitter_id"),
    optional("hasdefault", tick),
    optional("hastechnicaldefault", tick),
)
_OF_A_SNAPSHOT = (
    _BOARD,
    optional("day", day, "tradedate|systime"),
    optional("issuesizeplaced", whole),
    optional("minstep", percent),
    optional("nextcoupon", day),
    optional("couponperiod", whole),
    optional("putoptiondate", day),
    optional("calloptiondate", day),
    optional("offerdate", _if_readable(day)),
    optional("buybackdate", _if_readable(day)),
    optional("buybackprice", price_if_any),
    optional("accrued", _if_readable(number), "accruedint"),
    optional("settledate", _if_readable(day)),
    optional("currencyid", _if_readable(cells.currency)),
    optional("issuer_name", name, _ISSUER_NAME),
    optional("inn", tax_number, "emitent_inn"),
)
_SIZE_AND_END = (optional("facevalue", number), optional("issuesize", whole), optional("matdate", day))

SECURITIES = _table(
    "securities",
    _SECID,
    *(replace(column, need="column") for column in _SIZE_AND_END),
    *_TERMS,
    *_OF_A_SNAPSHOT,
    marks=("issuesize",),
)
SOME_TERMS = _table(
    "securities",
    _SECID,
    *_SIZE_AND_END,
    *_TERMS,
    *_OF_A_SNAPSHOT,
    marks=("facevalue", "issuesize", "matdate", "bondtype", "putoptiondate", "calloptiondate"),
)
"""A chosen few of the columns of `securities`. It completes what other files say."""
ISSUERS = _table(
    "issuers",
    _SECID,
    Column("issuer_name", name, _ISSUER_NAME, "column"),
    optional("inn", tax_number, "emitent_inn"),
    optional("emitent_id", cells.deal_number),
    optional("type", name),
    *_NAMES,
)
EMITTER = _table(
    "emitter",
    Column("emitent_id", whole, "emitter_id"),
    Column("inn", tax_number, "emitent_inn", "column"),
    Column("issuer_name", name, "title|emitent_title|short_title", "column"),
)
LISTING = _table(
    "listing register",
    optional("bond", code, "trade_code"),
    Column("isin", upper_code, need="column"),
    Column("issuer_name", name, "emitent_full_name", "column"),
    Column("inn", tax_number, need="column"),
    optional("supertype", name),
    optional("type", name, "instrument_type"),
    optional("hasdefault", tick, "security_has_default"),
    optional("hastechnicaldefault", tick, "security_has_tech_default"),
)
DESCRIPTION = _table(
    "description",
    Column("name", upper_code),
    Column("title", name, need="column"),
    Column("value", name, need="column"),
    optional("sort_order", name),
)
DESCRIBED = _table("description", _SECID, *_SIZE_AND_END, *_TERMS)
"""A description has one row for each field. This is its layout once the rows are turned into columns."""
_COUPON_DATE = Column(
    "coupondate", day, "дата купона|окончание купона|дата окончания купона|end_period|дата выплаты купона"
)
COUPONS = _table(
    "coupons",
    _COUPON_DATE,
    Column("value", number, "купон в валюте|сумма купона|размер купона|pay_per_bond", "column"),
    optional("startdate", day, "дата начала купона|начало купонного периода|begin_period"),
    optional("valueprc", percent, "ставка купона|coupon_rate"),
    optional("amortdate", day),
    *_OF_A_SCHEDULE,
    marks=("coupondate",),
)
AMORTIZATIONS = _table(
    "amortizations",
    Column("amortdate", day, "дата амортизации"),
    Column("value", number, "сумма амортизации", "column"),
    optional("data_source", name),
    *_OF_A_SCHEDULE,
    marks=("amortdate",),
)
REPAID_WITH_COUPONS = _table(
    "amortizations",
    _COUPON_DATE,
    Column("principal", number, "погашение номинала", "column"),
    *_OF_A_SCHEDULE,
    marks=("principal",),
)
"""A data vendor's schedule, where a coupon's row also has the principal that is repaid on its day."""
OFFERS = _table(
    "offers",
    Column("offerdate", day, need="column"),
    Column("offertype", offer_state, need="column"),
    optional("price", price_if_any),
    *_OF_A_SCHEDULE,
    marks=("offertype",),
)
MARKETDATA = _table(
    "marketdata",
    _SECID,
    Column("waprice", price_if_any, need="column"),
    _BOARD,
    optional("numtrades", whole),
    optional("volume", whole, "voltoday"),
    optional("turnover", number, "valtoday"),
    optional("systime", stamp),
    marks=("waprice", "numtrades"),
)
DATAVERSION = _table("dataversion", optional("trade_date", day), Column("data_version", name, need="column"))
CURSOR = _table("cursor", Column("index", whole), Column("total", whole), Column("pagesize", whole))
HISTORY = _table(
    "history",
    Column("bond", code, "secid|isin|ticker"),
    Column("tradedate", day, "trade_date|date"),
    Column("waprice", price_if_any, need="column"),
    _BOARD,
    _SESSION,
    optional("numtrades", whole),
    optional("volume", whole),
    optional("turnover", number, "value"),
    optional("facevalue", number),
    optional("faceunit", cells.currency),
    optional("currencyid", cells.currency),
    optional("accrued", _if_readable(number), "accint"),
    optional("bondtype", name),
    # Only the history of yields has it. That table repeats the day's price, without its deals.
    optional("effectiveyield", name),
    tape=True,
    marks=("tradedate",),
)
_PERIODS = {"opening": "S|O|открытие", "continuous": "N|I|D|нормальный", "closing": "L|E|C|F|закрытие"}
TRADES = _table(
    "trades",
    Column("deal", cells.deal_number, "tradeno|tradenum"),
    Column("time", moment, "tradetime"),
    Column("date", day, "tradedate|systime"),
    Column("bond", code, "secid|seccode"),
    Column("board", upper_code, "boardid|classcode"),
    Column("price", percent),
    Column("quantity", whole, "qty"),
    optional("period", choice(_PERIODS)),
    optional(
        "session", choice({"morning": "0", "main": "1", "evening": "2", "weekend": "5"}), "tradingsession"
    ),
    optional("settlement", upper_code, "settlecode"),
    tape=True,
)
INDEX_HISTORY = _table(
    "index history",
    Column("index", code, "secid"),
    Column("tradedate", day),
    Column("close", number, need="column"),
    _BOARD,
    _SESSION,
    # Not needed, but they tell an index's history from a bond's.
    *(optional(mark, name) for mark in ("name", "capitalization", "divisor", "decimals")),
)
WEIGHTS = _table(
    "index weights",
    Column("index", upper_code, "indexid"),
    Column("tradedate", day),
    Column("bond", code, "secids|secid|ticker"),
    Column("weight", percent),
    _SESSION,
)
CALENDAR = _table(
    "calendar",
    Column("date", day, "tradedate"),
    Column("is_work_day", cells.flag, "stock_workday|is_traded", "column"),
    optional("counts_for", day, "trade_session_date|stock_trade_session_date"),
    optional("reason", upper_code, "stock_reason"),
    optional("engine", upper_code),
)
RATINGS = Layout(
    "central bank ratings",
    (
        Column("kraname", agency),
        Column("releasedate", day),
        Column("ratingvalue", code, need="column"),
        optional("inn", tax_number),
        optional("isin", upper_code),
        optional("filed under", code),
        *(optional(text, name) for text in ("objectname", "objecttype", "country", "ratingaction")),
    ),
    exchange=True,
)
_OF_AN_AGENCY = (
    Column("grade", grade, "rating|рейтинг|уровень рейтинга|кредитный рейтинг|значение рейтинга", "column"),
    Column(
        "date",
        day,
        "дата рейтинга|дата присвоения|дата присвоения/актуализации/изменения рейтинга|"
        "дата опубликования пресс-релиза|дата рейтингового действия|дата пресс-релиза|rating date|"
        "rating_action_date|дата",
    ),
    optional("agency", agency, "агентство|рейтинговое агентство|кра|rating_agency_name"),
    optional("isin", upper_code, "instrument_identifier"),
    optional("bond", code, "secid|код ценной бумаги|код бумаги|облигация"),
    optional(
        "objectname",
        name,
        "объект|субъект|объект рейтинга|эмитент|эмитент/объект|рейтингуемое лицо|название организации|"
        "наименование организации|issuer|issuer_name|obligor_name|наименование|название|name",
    ),
    optional("status", name, "статус|статус рейтинга|рейтинговое действие|rating_action_class"),
    optional("outlook", name, "прогноз|rating_outlook"),
    optional("kind", name, "вид рейтинга|тип рейтинга|rating_type_term"),
)
AGENCY_LIST = Layout(
    "agency ratings",
    (Column("inn", tax_number, "инн|инн эмитента", "column"), *_OF_AN_AGENCY),
    True,
    unless="subject",
)
AGENCY_ISSUES = Layout("agency ratings", _OF_AN_AGENCY, True, marks=("isin", "bond"), unless="subject")
"""An agency's list of rated issues, which has no tax numbers."""


def _daily(text: str, _: Spelling) -> str:
    if text.upper() not in ("D", "1D", "DAILY"):
        raise CellError(f"{quoted(text)} is not a period of one day; export daily closes")
    return text


def series(index: str | None) -> Layout:
    """A published series as charting sites and terminals export it. A column may be named after `index`."""
    named = f"{index}|{index}.INDX|{index}.ME" if index else ""
    closes = f"{named}|закрытие|цена закрытия|значение|значение индекса|цена|price|last|level|value"
    return _table(
        "index history",
        Column("index", code, "secid|ticker|индекс|код индекса|тикер"),
        # A candle's close is that of its last day.
        Column("tradedate", day_of_a_bar, "date|дата|дата торгов|end|begin|datetime|time"),
        optional("per", _daily),
        Column("close", number, closes, "column"),
        _SESSION,
    )


EXCHANGE = (
    *(SECURITIES, ISSUERS, EMITTER, LISTING, DESCRIPTION, COUPONS, AMORTIZATIONS, OFFERS, MARKETDATA),
    *(DATAVERSION, CURSOR, HISTORY, TRADES, INDEX_HISTORY, WEIGHTS, CALENDAR, RATINGS, AGENCY_LIST),
    REPAID_WITH_COUPONS,
)
