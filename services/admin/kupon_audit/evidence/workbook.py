"""The workbook: live formulas from deals to prices, to lines, to sums, to the value."""

from collections.abc import Iterable
from decimal import Decimal
from functools import cached_property

from openpyxl import Workbook

from kupon_audit.evidence.findings import Findings, subject_of
from kupon_audit.evidence.sheets import (
    LONG,
    MONEY,
    PRICE,
    VALUE,
    WHOLE,
    Column,
    Formula,
    Sheet,
    new_workbook,
    saved,
)
from kupon_audit.explain import wording
from kupon_audit.explain.arithmetic import FRACTIONS, SUMS, meaning_of, price_index, value_of, values_from
from kupon_audit.explain.chain import Point, RestatedChain
from kupon_audit.explain.restatements import Accounted
from kupon_audit.explain.tracing import Trace
from kupon_audit.explain.values import Answer
from kupon_audit.explain.working import Working
from kupon_contracts.definition import IndexKind
from kupon_contracts.tape import price_pct
from kupon_contracts.values import Close
from kupon_index.facade import sums_of

MOST_ROWS = 5_000
"""Of deals, and of lines. Beyond it, a price or a sum stands as a given number."""

_LEGEND = "Blue numbers are given; black ones are live formulas."
_SUM_WIDTH = 20
_LINES = (
    *(
        Column("Close", 32),
        Column("Bond", 20),
        Column("Quantity N", 13, WHOLE),
        Column("Factor W", 11, "0.0000000"),
    ),
    *(
        Column("Previous price, %", 11, PRICE),
        Column("Previous face", 11, MONEY),
        Column("Previous accrued", 10, MONEY),
    ),
    *(Column("Price, %", 11, PRICE), Column("Face", 11, MONEY), Column("Accrued", 10, MONEY)),
    *(Column("Coupon", 10, MONEY), Column("Principal", 11, MONEY)),
    *(Column(f"{symbol[1:]} × N × W", _SUM_WIDTH, MONEY) for symbol in SUMS),
)
_PRODUCTS = {"ΣV": "H#*I#/100", "ΣA": "J#", "ΣC": "K#", "ΣAm": "L#", "ΣV₀": "E#*F#/100", "ΣA₀": "G#"}
_TAKING_BACK = _PRODUCTS | {
    "ΣC": "MAX(K#,0)",
    "ΣAm": "MAX(L#,0)",
    "ΣV₀": "(E#*F#/100-MIN(L#,0))",
    "ΣA₀": "(G#-MIN(K#,0))",
}
_LEDGER = (
    Column("Bond", 20),
    *(Column(title, 12, MONEY) for title in wording.LEDGER_COLUMNS[1:]),
    Column("It balances", 12),
)
_PRICES = (
    *(Column("Bond", 20), Column("Price at", 22), Column("Made from", 26), Column("Rows", 9, WHOLE)),
    *(Column("Price step", 11, PRICE), Column("Unrounded", 17, LONG), Column("Price, %", 13, PRICE)),
)
_TAPE = (
    *(
        Column("Bond", 20),
        Column("Date", 13),
        Column("Time", 17),
        Column("Deal", 14),
        Column("Price, %", 12, PRICE),
    ),
    *(Column("Quantity", 12, WHOLE), Column("Bid", 10, PRICE), Column("Ask", 10, PRICE)),
    *(Column("Terms", 44), Column("Batch", 18)),
)
_Sums = dict[str, Formula | Decimal]


def workbook_of(findings: Findings) -> bytes:
    workbook = new_workbook()
    if isinstance(findings, Accounted):
        _restatement(workbook, findings)
    else:
        _value(workbook, findings)
    return saved(workbook)


class _Workings:
    """The sheets beneath a value, each made when it is first needed."""

    def __init__(self, workbook: Workbook) -> None:
        self._workbook = workbook
        self._priced: dict[object, Formula] = {}

    @cached_property
    def _lines(self) -> Sheet:
        return Sheet(self._workbook, "Lines", _LINES)

    @cached_property
    def _prices(self) -> Sheet:
        return Sheet(self._workbook, "Prices", _PRICES)

    @cached_property
    def _tape(self) -> Sheet:
        return Sheet(self._workbook, "Tape", _TAPE)

    def sums(self, close: Close, label: str, working: Working | None) -> _Sums:
        sheet, first = self._lines, self._lines.next
        if first > MOST_ROWS:
            return _given_sums(close)
        opening, closing = (working.opening, working.closing) if working else ({}, {})
        for n in close.lines:
            was = self._price(opening.get(n.bond)) or n.opening_price_pct
            now = self._price(closing.get(n.bond)) or n.price_pct
            terms = _TAKING_BACK if min(n.coupon, n.principal) < 0 else _PRODUCTS
            products = (Formula(f"{terms[name]}*C#*D#".replace("#", str(sheet.next))) for name in SUMS)
            given = (
                n.bond,
                n.quantity,
                n.factor,
                was,
                n.opening_face,
                n.opening_accrued,
                now,
                n.face,
                n.accrued,
            )
            sheet.add(label, *given, n.coupon, n.principal, *products)
        totals = (Formula(f"SUM({column}{first}:{column}{sheet.last})") for column in "MNOPQR")
        row = sheet.add(label, "Sum", *(None,) * 10, *totals, bold=True)
        return {name: Formula(f"Lines!{column}{row}") for name, column in zip(SUMS, "MNOPQR", strict=True)}

    def _price(self, trace: Trace | None) -> Formula | None:
        if trace is None or trace.price_e8 is None:
            return None
        key = (trace.bond, trace.at)
        if key not in self._priced:
            self._priced[key] = Formula(f"Prices!G{self._work_out(trace, trace.price_e8)}")
        return self._priced[key]

    def _work_out(self, trace: Trace, price_e8: int) -> int:
        prices, tape, first = self._prices, self._tape, self._tape.next
        start = (trace.bond, f"{trace.at:%Y-%m-%d %H:%M:%S}")
        if first + trace.counted > MOST_ROWS:
            return prices.add(
                *start, "too many deals to list", trace.counted, None, None, price_pct(price_e8)
            )
        for row in reversed([row for row in trace.rows if row.ignored is None]):
            price = Formula(f"(G{tape.next}+H{tape.next})/2") if row.kind == "quote" else row.price_pct
            given = (row.quantity, row.bid_pct, row.ask_pct, row.terms, row.position)
            tape.add(trace.bond, row.date, row.time, row.deal, price, *given)
        if trace.made_from in ("quote", "daily"):
            made = "the middle of a quote" if trace.made_from == "quote" else "a daily price"
            return prices.add(*start, made, 1, None, None, Formula(f"Tape!E{first}"))
        each, sizes = (f"Tape!{column}{first}:{column}{tape.last}" for column in "EF")
        # The inner ROUND removes binary noise, so that an exact half step goes up as it does in Kupon.
        stepped = "MAX(1,ROUND(ROUND(F#/E#,9),0))*E#".replace("#", str(prices.next))
        mean = Formula(f"SUMPRODUCT({each},{sizes})/SUM({sizes})")
        return prices.add(
            *start, "deals, by volume", trace.counted, price_pct(trace.step_e8), mean, Formula(stepped)
        )


def _given_sums(close: Close) -> _Sums:
    sums = sums_of(close.lines)
    return {name: getattr(sums, field) for name, (field, _) in SUMS.items()}


def _fraction(kind: IndexKind, cells: dict[str, str]) -> str:
    above, below = ("+".join(cells[name] for name in side) for side in FRACTIONS[kind])
    return f"IF({below}=0,1,({above})/({below}))" if kind == "gross" else f"({above})/({below})"


def _agrees(*pairs: tuple[str, str]) -> Formula:
    tests = ",".join(f"ROUND({one}-{other},6)=0" for one, other in pairs)
    return Formula(f'IF(AND({tests}),"yes","NO")')


def _value(workbook: Workbook, found: Answer) -> None:
    told, working = found.explanation, found.working
    columns = (Column("Step", 26), Column("Figure", 24, MONEY), Column("Meaning", 72))
    sheet = Sheet(workbook, "Value", columns, (subject_of(found), _LEGEND))
    if working is None or told.formula is None:
        sheet.add(
            "Published",
            told.value or "withdrawn",
            f"There is nothing to calculate: the value is {told.state}.",
        )
        return
    close = working.close
    sums = _Workings(workbook).sums(close, f"{told.date} {told.time or told.session}", working)
    chained = price_index(close) if told.kind == "gross" else value_of(close, told.index)
    assert chained is not None
    level = f"B{sheet.add('I₀', chained.previous, f'{chained.index} at the close of {close.previous_date}')}"
    cells = {name: f"B{sheet.add(name, sums[name], meaning_of(name, close))}" for name in SUMS}
    if told.kind == "gross":
        price = Formula(f"ROUND({level}*{_fraction('price', cells)},2)")
        level = f"B{sheet.add('PI', price, f'{chained.index}: I₀ × (ΣV + ΣAm) / ΣV₀, rounded')}"
    exact = sheet.add(
        "Unrounded", Formula(f"{level}*{_fraction(told.kind, cells)}"), told.formula.symbols, form=LONG
    )
    value = sheet.add("Value", Formula(f"ROUND(B{exact},2)"), "rounded half up", bold=True, form=VALUE)
    published = sheet.add("Published", told.value, told.positions[0].entry.position, form=VALUE)
    sheet.add("They agree", _agrees((f"B{value}", f"B{published}")), bold=True)
    if rows := wording.ledger_rows(told.holdings):
        ledger = Sheet(workbook, "Ledger", _LEDGER, (wording.LEDGER_RULE, *wording.late_news(told.holdings)))
        for row in rows:
            at = ledger.next
            ledger.add(*row, _agrees((f"B{at}-C{at}+D{at}-E{at}+F{at}", f"G{at}")))


def _restatement(workbook: Workbook, found: Accounted) -> None:
    columns = (
        *(Column("Index", 18), Column("Date", 13), Column("Session", 11)),
        *(Column(title, 13, VALUE) for title in ("Before", "After", "Change")),
        Column("Change, bp", 12, VALUE),
        *(Column(title, 19, VALUE) for title in ("Published before", "Published after")),
        Column("They agree", 14),
    )
    notes = (subject_of(found), f"Each day chains from the main close before it. {_LEGEND}")
    sheet = Sheet(workbook, "Chain", columns, notes)
    totals = Sheet(
        workbook, "Sums", (Column("Close", 40), *(Column(name, _SUM_WIDTH, MONEY) for name in SUMS))
    )
    workings = _Workings(workbook)
    for base, chain in found.chains.items():
        rows: dict[tuple[Point, str], int] = {}
        for point in chain.points:
            old, new = (side[point].close if point in side else None for side in (chain.before, chain.after))
            label = f"{base} {point.at.date()} {point.session}"
            if old and new and old.lines == new.lines:
                if old.lines:
                    given = _given_sums(old).values()
                    rows[point, "D"] = rows[point, "E"] = totals.add(f"{label}, unchanged", *given)
                continue
            for side, close, name in (("D", old, "before"), ("E", new, "after")):
                if close and close.lines:
                    working = found.workings.get((base, point)) if close is new else None
                    sums = workings.sums(close, f"{label}, {name}", working)
                    rows[point, side] = totals.add(f"{label}, {name}", *sums.values())
        _chain(sheet, chain, rows)


def _chain(sheet: Sheet, chain: RestatedChain, sums: dict[tuple[Point, str], int]) -> None:
    kinds = {value.index: value.kind for close in chain.closes for value in close.values}
    placed: dict[tuple[str, str], dict[Point, str]] = {}
    for index in sorted(kinds, key=lambda index: (kinds[index] == "gross", index)):
        for point in chain.points:
            row, cells, published = sheet.next, [], []
            for side, standing in (("D", chain.before), ("E", chain.after)):
                close = standing[point].close if point in standing else None
                value = value_of(close, index) if close else None
                published.append(value.value if value else None)
                cells.append(_chained(close, index, point, side, placed, sums) if close and value else None)
                if value:
                    placed.setdefault((index, side), {})[point] = f"{side}{row}"
            pairs = [(f"{a}{row}", f"{b}{row}") for a, b, v in zip("DE", "HI", published, strict=True) if v]
            change = (
                (Formula(f"ROUND(E{row}-D{row},2)"), Formula(f"F{row}/D{row}*10000"))
                if all(published)
                else (None, None)
            )
            if pairs:
                sheet.add(index, point.at.date(), point.session, *cells, *change, *published, _agrees(*pairs))


def _chained(
    close: Close,
    index: str,
    point: Point,
    side: str,
    placed: dict[tuple[str, str], dict[Point, str]],
    sums: dict[tuple[Point, str], int],
) -> Formula | Decimal:
    value = value_of(close, index)
    assert value is not None
    if close.state == "opening" or (value.kind == "gross" and values_from(close, {})[index] != value.value):
        return value.value
    if value.kind == "gross":
        level = placed[price_index(close).index, side][point]
    else:
        level = _last_main(reversed(placed.get((index, side), {}).items()), point) or str(value.previous)
    if close.state == "frozen":
        return Formula(level)
    cells = {name: f"Sums!{column}{sums[point, side]}" for name, column in zip(SUMS, "BCDEFG", strict=True)}
    return Formula(f"ROUND({level}*{_fraction(value.kind, cells)},2)")


def _last_main(latest_first: Iterable[tuple[Point, str]], point: Point) -> str | None:
    return next((cell for p, cell in latest_first if p.is_main_close and p.at.date() < point.at.date()), None)
