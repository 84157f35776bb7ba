"""Words, numbers and dates in the reader's language. It is English, except inside `speaking`.

Nothing that goes into the log may be worded here. The command line imports this package at start-up, so
Babel and the catalogue are loaded only when another language is first spoken.
"""

from kupon_audit.i18n.formats import day_text, fill, in_local_digits, shown, time_text
from kupon_audit.i18n.languages import LANGUAGES, Language, language, speaking
from kupon_audit.i18n.lookups import N_, _, ngettext, pgettext, term
from kupon_audit.i18n.messages import from_code, reworded

__all__ = [
    "LANGUAGES",
    "N_",
    "Language",
    "_",
    "day_text",
    "fill",
    "from_code",
    "in_local_digits",
    "language",
    "ngettext",
    "pgettext",
    "reworded",
    "shown",
    "speaking",
    "term",
    "time_text",
]
