"""Users' names. Two that a reader could take for each other are one person."""

import re
import unicodedata

from kupon_app.errors import BadInputError

CLOCK = "clock"
INBOX = "inbox"
_RESERVED = ("kupon", "automatic", CLOCK, INBOX)

# Only two alphabets are allowed, so that the table of look-alikes below can be complete.
_NAME = re.compile(r"[A-Za-zА-Яа-яЁё0-9][A-Za-zА-Яа-яЁё0-9._@-]{0,63}")
_LOOKS_LIKE = str.maketrans("авгеёзикмнопрстухьбй0i1", "abree3ukmhonpctyxb6uoll", "._@-")


def person(name: str) -> str:
    """The same for all names that differ only by case, punctuation or look-alike letters."""
    plain = unicodedata.normalize("NFKC", name).casefold().translate(_LOOKS_LIKE)
    return plain.replace("rn", "m").replace("vv", "w")


def is_reserved(name: str) -> bool:
    return person(name) in map(person, _RESERVED)


def checked(name: str) -> str:
    name = unicodedata.normalize("NFKC", name)
    if not _NAME.fullmatch(name):
        raise BadInputError(
            f"{name[:70]!r} cannot be a name. It takes up to 64 Latin or Russian letters and digits, "
            "with . _ - or @ after the first."
        )
    if is_reserved(name):
        raise BadInputError(f"{name} cannot be a name: the platform acts as {', '.join(_RESERVED)}.")
    return name
