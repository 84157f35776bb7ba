import datetime as dt
from decimal import Decimal

import pytest

from kupon_gateway.console import filters


@pytest.mark.parametrize(
    ("value", "text"),
    [("0.005", "+0.01"), ("-0.005", "−0.01"), ("0.004", "0.00"), ("-0.004", "0.00"), ("1234.5", "+1,234.50")],
)
def test_a_change_is_rounded_half_up_and_zero_has_no_sign(value, text):
    assert filters.signed(Decimal(value), 2) == text


@pytest.mark.parametrize(
    ("value", "text"), [("1E+2", "100.00"), ("99.50000000", "99.50"), ("99.0725", "99.0725")]
)
def test_a_price_loses_no_digit(value, text):
    assert filters.price(Decimal(value)) == text


def test_only_a_command_in_a_message_becomes_markup():
    assert filters.commands("<b> Run `kupon <i>`.") == "&lt;b&gt; Run <code>kupon &lt;i&gt;</code>."


def test_a_recorded_time_is_shown_as_moscow_time():
    assert filters.second(dt.datetime(2026, 3, 2, 22, 30, 5, tzinfo=dt.UTC)) == "2026-03-03 01:30:05"


def test_a_setting_that_begins_a_line_keeps_its_spelling():
    assert filters.sentence("screen[rating].at_least: B → BB") == "screen[rating].at_least: B → BB"
    assert filters.sentence("default of A") == "Default of A"
