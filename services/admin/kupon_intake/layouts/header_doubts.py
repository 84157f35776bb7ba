"""Warnings about a header that is read, but says more than the reading takes in."""

import re
from collections.abc import Iterator

from kupon_intake.layouts import exchange, native
from kupon_intake.layouts.layout import Match, column_of, match
from kupon_intake.parsing import cells, dates
from kupon_intake.parsing.cells import Parser, keyword
from kupon_intake.problems import quoted

_AMOUNTS = (cells.number, cells.whole, cells.money_or_percent)
_IN_MONEY = r"\b(руб|rub|usd)|₽"
# By the parsers of the columns that it applies to: a word in a title, and what is wrong then.
_QUALIFIERS: tuple[tuple[tuple[Parser, ...], str, str], ...] = (
    (
        _AMOUNTS,
        r"\b(тыс|млн|млрд|mln|mn|bn|thousands?|millions?)\b",
        "names a scale, but its numbers are read as they stand",
    ),
    ((cells.percent,), _IN_MONEY, "names a currency, but is read as a percentage"),
    ((cells.whole,), _IN_MONEY, "names a currency, but is read as a number of bonds"),
    ((cells.number, cells.money_or_percent), r"%", "names a percentage, but an amount is read as money"),
    ((cells.percent,), r"\bс нкд|грязн|dirty", "names a price with interest, but is read as one without"),
    (
        (cells.number,),
        r"^(face|номинал).*(текущ|непогаш|current|outstanding)",
        "is read as the initial face, not the current one",
    ),
    ((cells.percent,), r"доходн|yield|ytm", "names a yield, but is not read as one"),
    (
        (dates.moment, dates.time_of_day),
        r"\b(utc|gmt)\b(?! ?\+0?3)",
        "names another zone, but a time with no offset is read as Moscow's",
    ),
)
_OF_WITHDRAWAL = r"(is)?(cancell?ed|deleted|void)|отменен[ао]?|удален[ао]?|отмена|состояние|state"
_AN_END = r"(date|valid)?(to|till|until)|end(date)?|по|до|(дата)?окончани[ея]|действует(по|до)"
_OF_A_SESSION = {r"tradingsession": "give the session by its name, under session"}
# By table: a title that is not read, and what is lost with it.
_UNREAD = {
    "cashflows": {
        r"paid(on)?|выплачено|(дата)?фактическ.*|датавыплаты": (
            "these rows are taken as the schedule; money that was really paid goes under "
            "bond,kind,due,paid,amount"
        ),
    },
    "bases": {
        r".*(factor|коэф).*|ww?|cap": "no factor is taken from it; the column is called factor",
        rf"{_AN_END}|action|change|действие|изменение": "a base is all its rows, until the next whole one",
    },
    "calendar": {_AN_END: "a row is one day"},
    "actions": {_AN_END: "an end needs a row of its own, such as resumed or cured"},
    "bonds": {
        r".*оферт.*|(put|call|offer)(date)?": "a put or a call is a row of cashflows",
        r"флоатер|floater|floating": "give it as coupon_type",
        r"суборд.*": "give it as subordinated",
    },
    "prices": {r"wap(rice)?|vwap": "the weighted price must stand under price", **_OF_A_SESSION},
    "deals": {r"(тип|вид)сделки|(deal|trade)type": "a deal's kind goes under mode", **_OF_A_SESSION},
    "ratings": {r"датаотзыва.*|withdraw.*": "a withdrawal needs a row of its own, with the grade withdrawn"},
}
_UNREAD[exchange.AGENCY_LIST.name] = _UNREAD["ratings"]
_WITH_THEIR_OWN_STATUS = (exchange.SECURITIES.name, exchange.MARKETDATA.name)
_SIGNS = {
    "coupondate startdate recorddate": "coupons need the columns coupondate and value",
    "amortdate datasource": "repayments need the columns amortdate and value",
    "close legalcloseprice marketprice3": "prices need the columns TRADEDATE and WAPRICE",
}
_ALIKE_UNDER_ANY_TITLE = ("bond", "issuer", "name", "index", "deal", "board")


def of(found: Match) -> Iterator[str]:
    for name in found.positions:
        title, parse = found.title(name), found.layout.by_name[name].parse
        for parsers, word, cause in _QUALIFIERS:
            if parse in parsers and re.search(word, title, re.IGNORECASE):
                yield f"{quoted(title)} {cause}"
    for title in found.ignored:
        if loss := _lost_with(title, found):
            yield f"the column {quoted(title)} is not read: {loss}"
    if not found.layout.exchange and len(found.ignored) > 1:
        yield from _tables_beside(found)
    if found.layout is exchange.SOME_TERMS and not found.also:
        yield from _tables_that_lack_a_column(found)


def _lost_with(title: str, found: Match) -> str | None:
    layout, word = found.layout, keyword(title)
    for pattern, loss in _UNREAD.get(layout.name, {}).items():
        if re.fullmatch(pattern, word):
            return loss
    if layout.exchange:
        is_ours = word in ("status", "статус") and layout.name not in _WITH_THEIR_OWN_STATUS
        return "every row is taken as in force; withdraw one in a table of Kupon's own" if is_ours else None
    if re.fullmatch(_OF_WITHDRAWAL, word):
        return "to withdraw a row, give it the status 'cancelled'"
    if (rival := column_of(layout, title)) and rival[1] not in _ALIKE_UNDER_ANY_TITLE:
        return f"the {rival[1]} is taken from {quoted(found.title(rival[1]))}; remove the one that is wrong"
    return None


def _tables_that_lack_a_column(found: Match) -> Iterator[str]:
    """A schedule or a history repeats the bond's face, so one that is not whole still reads as terms."""
    unread = set(map(keyword, found.ignored))
    for titles, what in _SIGNS.items():
        if unread.intersection(titles.split()):
            yield f"only the bonds' terms are read here; {what}"
            return


def _tables_beside(found: Match) -> Iterator[str]:
    """An empty column parts tables that stand side by side on a sheet."""
    if "" not in found.header[1:-1]:
        return
    read = {m.layout for m in (found, *found.also)}
    for layout in (layout for layout in native.NATIVE if layout not in read):
        other = match(layout, found.header)
        if other.is_whole and not set(other.used) <= set(found.used):
            yield f"the columns of {layout.name} are not read here; give that table a sheet of its own"
