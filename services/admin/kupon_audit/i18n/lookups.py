"""gettext's functions, which here also fill in the figures. Their texts must be literals."""

from kupon_audit.i18n.formats import fill
from kupon_audit.i18n.languages import language, translations
from kupon_audit.i18n.languages import term as term


def _(text: str, /, **figures: object) -> str:
    return fill(translations(language()).gettext(text), figures)


def pgettext(context: str, text: str, /, **figures: object) -> str:
    """For a word that English uses in more than one sense."""
    return fill(translations(language()).pgettext(context, text), figures)


def ngettext(one: str, many: str, count: int, /, **figures: object) -> str:
    """The count is the figure `n`."""
    return fill(translations(language()).ngettext(one, many, count), {"n": count, **figures})


def N_(text: str) -> str:
    """Marks a text for the catalogue where it is defined. `_` translates it where it is shown."""
    return text
