"""Made-up replies in the shapes that ISS and the ratings register use."""

BOND, FEDERAL, FEDERAL_ISIN, INN = "RU000TEST001", "SU26999RMFS0", "RU000TEST999", "0270000001"


def block(*records):
    return {"columns": list(records[0]), "data": [list(record.values()) for record in records]}


def security(secid=BOND, **changes):
    return {
        "SECID": secid,
        "BOARDID": "TQCB",
        "SHORTNAME": "Север 01",
        "ISIN": secid,
        "FACEVALUE": 600,
        "FACEUNIT": "SUR",
        "CURRENCYID": "SUR",
        "ISSUESIZE": 500_000,
        "ISSUESIZEPLACED": 400_000,
        "MATDATE": "2026-12-01",
        "MINSTEP": 0.01,
        "NEXTCOUPON": "2026-06-01",
        "PUTOPTIONDATE": None,
        "CALLOPTIONDATE": "0000-00-00",
        "BUYBACKPRICE": None,
    } | changes


def price(waprice, board="TQCB", volume=100, secid=BOND):
    return {
        "SECID": secid,
        "BOARDID": board,
        "WAPRICE": waprice,
        "NUMTRADES": 2,
        "VOLTODAY": volume,
        "VALTODAY": 500,
    }


def snapshot(securities, prices=(), day="2026-02-16"):
    blocks = {"securities": block(*securities)} | ({"marketdata": block(*prices)} if prices else {})
    return blocks | ({"dataversion": block({"data_version": 1, "trade_date": day})} if day else {})


def _of_schedule(secid):
    return {
        "isin": secid,
        "secid": secid,
        "initialfacevalue": 1000,
        "faceunit": "RUB",
        "issuevalue": 400_000_000,
    }


def coupon(start, date, value, secid=BOND):
    return _of_schedule(secid) | {
        "startdate": start,
        "coupondate": date,
        "value": value,
        "valueprc": value and 10,
    }


def instalment(date, value, source="amortization", secid=BOND):
    return _of_schedule(secid) | {"amortdate": date, "value": value, "data_source": source}


def offer(date, kind="Оферта", price=100):
    return {"isin": BOND, "secid": BOND, "offerdate": date, "offertype": kind, "price": price}


def history(waprice, session=3, board="TQCB", date="2026-02-13", secid=BOND):
    return {
        "BOARDID": board,
        "TRADEDATE": date,
        "SECID": secid,
        "NUMTRADES": 5,
        "VALUE": 1000.5,
        "WAPRICE": waprice,
        "VOLUME": 10,
        "TRADINGSESSION": session,
    }


def trade(number, board="TQCB", period="N", secid=BOND):
    return {
        "TRADENO": number,
        "TRADETIME": "10:00:01",
        "BOARDID": board,
        "SECID": secid,
        "PRICE": 99.125,
        "QUANTITY": 3,
        "PERIOD": period,
        "TRADINGSESSION": "1",
        "TRADEDATE": "2026-02-16",
    }


def rating(value, isin="", kind="BNFC - нефинансовая компания", action="AF - подтверждение", inn=INN):
    return {
        "ratingAction": action,
        "country": "РОССИЯ",
        "releaseDate": "03.09.2025",
        "inn": inn,
        "objectType": kind,
        "ratingValue": value,
        "objectName": "АО Север",
        "kraName": "АКРА (АО)",
        "isin": isin,
    }


COUPONS = [
    coupon("2025-06-01", "2025-12-01", 50.14),
    coupon("2025-12-01", "2026-06-01", 29.92),
    coupon("2026-06-01", "2026-12-01", None),
]
PRINCIPAL = [instalment("2025-12-01", 400), instalment("2026-12-01", 600, "maturity")]
ISSUER = {
    "SECID": BOND,
    "EMITENT_ID": 7,
    "EMITENT_TITLE": "Север, АО",
    "EMITENT_INN": INN,
    "TYPE": "exchange_bond",
}
TERMS = {
    "securities.json": snapshot([security()], [price(99.5)]),
    "schedule.json": {"coupons": block(*COUPONS), "amortizations": block(*PRINCIPAL)},
}
FILES = TERMS | {
    "issuers.json": [ISSUER],
    "offers.json": [offer("2026-06-01")],
    "history.json": {
        "history": block(history(99.4)),
        "history.cursor": block({"INDEX": 0, "TOTAL": 1, "PAGESIZE": 100}),
    },
    "trades.json": [{"charsetinfo": {"name": "utf-8"}}, {"trades": [trade(1)]}],
    "ratings.json": {INN: {"AKRA": rating("BB+(RU)")}, BOND: {"AKRA": rating("BB(RU)", BOND, "TBND - заём")}},
}
