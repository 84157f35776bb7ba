"""Numbers as people type them into a form: 1 234,5 or 1234.5.

They come from text fields, since a browser's number field can drop the comma: 40,5 becomes 405.
"""

import re
from collections.abc import Mapping

from kupon_app.errors import BadInputError
from kupon_audit.i18n.languages import Language

_DECIMAL = re.compile(r"amount|price(:.*)?|value|exit_price_pct|points|materiality_bp|tolerance_bp")
_COMMA_OF_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")


def with_plain_numbers(form: Mapping[str, str], language: Language) -> dict[str, str]:
    """Refuses a number that can be read in two ways."""
    plain = dict(form)
    for name, typed in form.items():
        digits = "".join(typed.split())
        if name == "quantity":
            if re.search("[.,]", digits):
                raise BadInputError(f"A quantity is a whole number. Write {typed} with no comma or point.")
            plain[name] = digits
        elif _DECIMAL.fullmatch(name):
            if language == "en" and _COMMA_OF_THOUSANDS.fullmatch(digits):
                raise BadInputError(
                    f"{typed} can be read in two ways. Write it with a point, or with no comma."
                )
            plain[name] = digits.replace(",", ".")
    return plain
