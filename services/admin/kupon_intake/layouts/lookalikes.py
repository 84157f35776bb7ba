"""Files that people often bring and Kupon cannot use: what each seems to be, and what would load instead."""

import re
from collections.abc import Sequence

from kupon_intake.parsing.cells import keyword

BOND_CODE = re.compile(r"(?<![A-Z0-9])(?:SU\d{5}RMFS\d|[A-Z]{2}\d{3}[A-Z0-9]{6}\d)(?![A-Z0-9])")
"""A federal bond's SECID, or an ISIN of the kind that the exchange's bonds have."""

KEYED_BY_BOND = (
    "this seems to have a key or a column for each bond, and does not say what its values are; give a row "
    "for each bond, under a header such as date,bond,price or subject,agency,date,grade"
)
_FOR_RECONCILE = "an index's closes go to `kupon reconcile`, with --index CODE if they name no index"
_WEIGHTED_PRICES = "give the exchange's history with WAPRICE, or date,bond,price"
# A header is of a kind if it has one title from each of the groups, which spaces separate.
_KINDS = {
    "open|откр high|макс": (
        f"this seems to be candles (open, high, low, close), which have no weighted price; "
        f"{_WEIGHTED_PRICES}; {_FOR_RECONCILE}"
    ),
    "date time last vol": (
        "this seems to be a terminal's ticks, which have no deal numbers or boards; give the exchange's "
        "trades, or deal,time,bond,price,quantity"
    ),
    "holidays|preholidays|nowork|праздники|годмесяц": (
        "this seems to be a production calendar, but the exchange trades on some days off; give the "
        "exchange's own calendar, or date,day"
    ),
    "figi payonebond": (
        "this seems to be a broker's list of coupons, which names bonds by FIGI; give the exchange's "
        "bondization, or bond,kind,date,amount"
    ),
    "figi nominal": (
        "this seems to be a broker's list of bonds, which has no issuers or schedules; give the exchange's "
        "securities and bondization"
    ),
    "tradetime prvwap": f"this seems to be bars of a few minutes, not days or deals; {_WEIGHTED_PRICES}",
    "погашение доходн|доходность цена": (
        f"this seems to be a screener's list, with last prices and no schedules; {_WEIGHTED_PRICES}"
    ),
    "date coupon principal|amortization": (
        "this seems to have a column for each kind of payment; give a row for each: bond,kind,date,amount"
    ),
    "ценаотсечения": "this seems to be results of auctions, which no index uses; leave the file out",
    "secid tradedate closeprice|legalcloseprice|marketprice3|clprice": (
        f"these prices have no weighted price; {_WEIGHTED_PRICES}"
    ),
    "tradedate period value": "this seems to be the curve's yields by term; give its parameters, B1 to G9",
}
_TERM = re.compile(r"\d{1,2}([.,]\d+)?[MYmy]?")


def looks_like(header: Sequence[str]) -> str | None:
    if len(header) == 1 and len(re.findall(r"[,;\t]", header[0])) > 1:
        return "the whole header stands in one cell; split the text into columns, and save the file again"
    titles = {keyword(title) for title in header if title}
    if 2 * sum(bool(BOND_CODE.fullmatch(title)) for title in header) >= max(len(titles), 1):
        return KEYED_BY_BOND
    if sum(bool(_TERM.fullmatch(title)) for title in header) > 5:
        return _KINDS["tradedate period value"]
    for groups, cause in _KINDS.items():
        if all(titles.intersection(group.split("|")) for group in groups.split()):
            return cause
    if (
        len(titles) == 2
        and titles & {"date", "tradedate", "дата"}
        and titles & {"close", "value", "значение"}
    ):
        return (
            f"this seems to be a series that names no index; {_FOR_RECONCILE}; an opening is index,date,value"
        )
    return None
