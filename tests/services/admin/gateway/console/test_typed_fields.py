"""What a hurried person types into a form."""

from importlib.resources import files
from pathlib import Path

import pytest

from kupon_app.errors import BadInputError
from kupon_gateway.console.acts import key_parts
from kupon_gateway.console.typed_numbers import with_plain_numbers


@pytest.mark.parametrize("language", ["en", "ru"])
def test_a_decimal_comma_is_a_point_in_every_number_and_in_no_text(language):
    typed = {"exit_price_pct": "40,5", "price:A": "1\xa0000,25", "quantity": "2 000", "reason": "40,5"}
    plain = {"exit_price_pct": "40.5", "price:A": "1000.25", "quantity": "2000", "reason": "40,5"}
    assert with_plain_numbers(typed, language) == plain


@pytest.mark.parametrize(
    ("name", "typed", "language"),
    [("amount", "1,000", "en"), ("quantity", "1,000", "ru"), ("quantity", "1.000", "en")],
)
def test_a_number_with_two_readings_is_refused(name, typed, language):
    with pytest.raises(BadInputError, match=typed):
        with_plain_numbers({name: typed}, language)


def test_no_figure_is_typed_into_a_field_that_drops_commas():
    templates = Path(str(files("kupon_gateway.console"))).rglob("*.html")
    fields = [(path.name, path.read_text("utf-8").count(', "number"')) for path in templates]
    # The numbers of a moment and of a revision.
    assert sorted(field for field in fields if field[1]) == [("log.html", 1), ("new_complaint.html", 1)]


@pytest.mark.parametrize(
    ("typed", "parts"),
    [
        ("BETA 04.03.2026", ["BETA", "2026-03-04"]),
        ("BETA,04.03.2026, default", ["BETA", "2026-03-04", "default"]),
        ("BETA, Expert RA, 2026-03-04", ["BETA", "Expert RA", "2026-03-04"]),
        (" , ", []),
        ("", []),
    ],
)
def test_a_key_is_taken_as_a_page_shows_it(typed, parts):
    assert key_parts(typed) == parts
