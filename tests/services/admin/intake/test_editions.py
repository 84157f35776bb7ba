import datetime as dt
from decimal import Decimal

import pytest

from kupon_intake import BadInputError
from kupon_intake.editions import parse_edition

INDEX = '[[index]]\ncode = "NEWTR"\n'
SMALLEST = f'base = "NEW"\n{INDEX}'


def test_a_definition_keeps_its_decimals_and_its_effective_date():
    edition = parse_edition(f"effective = 2026-06-01\nnotional = 0.1000000000000000055\n{SMALLEST}", "f.toml")
    assert (edition.effective, edition.definition.notional) == (
        dt.date(2026, 6, 1),
        Decimal("0.1000000000000000055"),
    )


@pytest.mark.parametrize(
    ("text", "key", "cause"),
    [
        (f'{SMALLEST}kind = "total"', "index[1].kind", "'total' is not one of: total_return, price, gross"),
        (
            f'{SMALLEST}knd = "price"',
            "index[1].knd",
            "(did you mean kind?); allowed: base, code, kind, start",
        ),
        (f"efective = 2026-06-01\n{SMALLEST}", "efective", "did you mean effective?"),
        (f'family = "new"\n{INDEX}', "index[1].base", "needed, unless `base` stands at the top"),
        (f"effective = 0\n{SMALLEST}", "effective", "must be a date"),
        (
            f'{SMALLEST}[[screen]]\nrule = "big"',
            "screen[1].rule",
            "'big' is not one of: listed, issuer_kind,",
        ),
        (f"{SMALLEST}[prices]\ncount = 3", "prices.rule", "one of: weighted, last_deals, quote_middle"),
        (f'{SMALLEST}[[screen]]\nrule = "outstanding"', "screen[1].at_least", "needed"),
        (
            f'{SMALLEST}[[screen]]\nrule = "listed"\nmonths = 1',
            "screen[1].months",
            "allowed: clause, rule, waivable",
        ),
        (
            f'{SMALLEST}[[screen]]\nrule = "rating"\nof = "issue"\nat_least.ACRA = "Q"',
            "screen[1].at_least.ACRA",
            "unknown grade",
        ),
        (
            f'{SMALLEST}[[screen]]\nrule = "rating"\nof = "issue"\nat_least.AKRA = "B"',
            "screen[1].at_least.AKRA",
            "ACRA, Expert RA, NKR, NRA, S&P, Fitch, Moody's, RusRating",
        ),
        (
            f'{SMALLEST}[cap]\nunit = "bond"\nsteps = [{{limit_pct = 150}}]',
            "cap.steps[1].limit_pct",
            "at most 100, not 150",
        ),
        (SMALLEST + INDEX, "index.code", "NEWTR stands twice"),
        ("base = ", None, "not valid TOML"),
    ],
)
def test_a_mistake_is_reported_by_key_with_what_is_allowed(text, key, cause):
    with pytest.raises(BadInputError) as refusal:
        parse_edition(text, "f.toml")
    (problem,) = refusal.value.problems
    assert problem.column == key and cause in problem.cause, str(problem)


def test_an_index_cannot_belong_to_two_families(see):
    assert (
        "belongs to the family own" in see({"new.toml": SMALLEST.replace("NEWTR", "OWNTR")}).problem().cause
    )
