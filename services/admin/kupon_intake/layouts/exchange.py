"""The columns that Kupon takes from ISS and from the ratings register."""

import re
from decimal import Decimal

from kupon_intake.layouts.layout import Column, Layout, optional
from kupon_intake.layouts.native import agency
from kupon_intake.parsing import cells
from kupon_intake.parsing.cells import CellError, choice, code, name, number, percent, upper_code, whole
from kupon_intake.parsing.dates import day, moment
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
    digits = re.sub(r"[\s.,']", "", cells.deal_number(text, spelling))
    return digits.zfill(10) if re.fullmatch(r"[0-9]{1,12}", digits) and int(digits) else None


def price_if_any(text: str, spelling: Spelling) -> Decimal | None:
    return percent(text, spelling) or None


def _table(table: str, *columns: Column, tape: bool = False) -> Layout:
    return Layout(f"exchange {table}", columns, exchange=True, tape=tape)


_SECID = Column("bond", code, "secid")
_BOARD = optional("board", upper_code, "boardid")
_SESSION = optional(
    "session",
    choice({"morning": "0", "main": "1", "evening": "2", "total": "3", "weekend": "5"}),
    "tradingsession",
)
_OF_A_SCHEDULE = (
    optional("bond", code, "secid"),
    optional("isin", upper_code),
    optional("name", name),
    optional("issuevalue", number),
    optional("initialfacevalue", number),
    optional("faceunit", cells.currency),
)
_NAMES = (optional("isin", upper_code), optional("shortname", name))

SECURITIES = _table(
    "securities",
    _SECID,
    Column("facevalue", number, need="column"),
    Column("issuesize", whole, need="column"),
    Column("matdate", day, need="column"),
    _BOARD,
    *_NAMES,
    optional("name", name, "secname"),
    optional("faceunit", cells.currency),
    optional("issuesizeplaced", whole),
    optional("minstep", percent),
    optional("issuedate", day),
    optional("nextcoupon", day),
    optional("couponperiod", whole),
    optional("putoptiondate", day),
    optional("calloptiondate", day),
    optional("buybackprice", price_if_any),
    optional("bondtype", name),
    optional("bondsubtype", name),
    optional("type", name, "typename"),
    optional("issuer_name", name, "emitentname"),
    optional("inn", tax_number),
)
ISSUERS = _table(
    "issuers",
    _SECID,
    Column("issuer_name", name, "emitent_title", "column"),
    optional("inn", tax_number, "emitent_inn"),
    optional("emitent_id", cells.deal_number),
    optional("type", name),
    *_NAMES,
)
DESCRIPTION = _table(
    "description",
    Column("name", upper_code),
    Column("title", name, need="column"),
    Column("value", name, need="column"),
    Column("sort_order", name, need="column"),
)
DESCRIBED = _table(
    "description",
    _SECID,
    *_NAMES,
    optional("name", name),
    optional("issuedate", day),
    optional("matdate", day),
    optional("initialfacevalue", number),
    optional("faceunit", cells.currency),
    optional("issuesize", whole),
    optional("type", name),
    optional("emitent_id", cells.deal_number, "emitter_id"),
    optional("hasdefault", cells.flag),
    optional("hastechnicaldefault", cells.flag),
)
"""A description has one row for each field. This is its layout once the rows are turned into columns."""
COUPONS = _table(
    "coupons",
    Column("coupondate", day),
    Column("value", number, need="column"),
    optional("startdate", day),
    optional("valueprc", percent),
    *_OF_A_SCHEDULE,
)
AMORTIZATIONS = _table(
    "amortizations",
    Column("amortdate", day),
    Column("value", number, need="column"),
    optional("data_source", name),
    *_OF_A_SCHEDULE,
)
OFFERS = _table(
    "offers",
    Column("offerdate", day, need="column"),
    Column("offertype", offer_state, need="column"),
    optional("price", price_if_any),
    *_OF_A_SCHEDULE,
)
MARKETDATA = _table(
    "marketdata",
    _SECID,
    Column("waprice", price_if_any, need="column"),
    _BOARD,
    optional("numtrades", whole),
    optional("volume", whole, "voltoday"),
    optional("turnover", number, "valtoday"),
    optional("systime", day),
)
DATAVERSION = _table("dataversion", Column("trade_date", day), Column("data_version", name, need="column"))
CURSOR = _table("cursor", Column("index", whole), Column("total", whole), Column("pagesize", whole))
HISTORY = _table(
    "history",
    _SECID,
    Column("tradedate", day),
    Column("waprice", price_if_any, need="column"),
    _BOARD,
    _SESSION,
    optional("numtrades", whole),
    optional("volume", whole),
    optional("turnover", number, "value"),
    optional("facevalue", number),
    optional("faceunit", cells.currency),
    optional("currencyid", cells.currency),
    tape=True,
)
TRADES = _table(
    "trades",
    Column("deal", cells.deal_number, "tradeno"),
    Column("time", moment, "tradetime"),
    Column("date", day, "tradedate|systime"),
    _SECID,
    Column("board", upper_code, "boardid"),
    Column("price", percent),
    Column("quantity", whole),
    optional("period", choice({"opening": "S", "continuous": "N", "closing": "L|E"})),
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

EXCHANGE = (
    *(SECURITIES, ISSUERS, DESCRIPTION, COUPONS, AMORTIZATIONS, OFFERS, MARKETDATA),
    *(DATAVERSION, CURSOR, HISTORY, TRADES, INDEX_HISTORY, RATINGS),
)
