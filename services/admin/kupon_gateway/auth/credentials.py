"""Passwords and tokens, and the hashes that are kept in their place."""

import hashlib
import hmac
import secrets
import unicodedata
from typing import NamedTuple

from kupon_app.errors import BadInputError

_SHORTEST, _LONGEST = 12, 1024


class Cost(NamedTuple):
    """scrypt's parameters. They are stored in each hash, so they can be raised later."""

    n: int = 2**15
    r: int = 8
    p: int = 3


def new_password() -> str:
    """80 random bits, with no characters that look alike."""
    return "-".join(
        "".join(secrets.choice("abcdefghijkmnpqrstuvwxyz23456789") for _ in range(4)) for _ in range(4)
    )


def password_hash(password: str, cost: Cost) -> str:
    if not _SHORTEST <= len(password) <= _LONGEST:
        raise BadInputError(f"A password takes {_SHORTEST} to {_LONGEST} characters.")
    salt = secrets.token_bytes(16)
    return "$".join(("scrypt", *map(str, cost), salt.hex(), _derived(password, salt, cost)))


def is_password(password: str, hashed: str | None, cost: Cost) -> bool:
    """Takes just as long without a hash, so that timing does not reveal which users exist."""
    if hashed is None:
        _derived(password, b"", cost)
        return False
    _, n, r, p, salt, expected = hashed.split("$")
    return hmac.compare_digest(
        _derived(password, bytes.fromhex(salt), Cost(int(n), int(r), int(p))), expected
    )


def new_token() -> str:
    return f"kupon_{secrets.token_urlsafe(32)}"


def token_hash(token: str) -> str:
    """256 random bits need no slow hash."""
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def _derived(password: str, salt: bytes, cost: Cost) -> str:
    typed = unicodedata.normalize("NFKC", password).encode(errors="replace")
    return hashlib.scrypt(typed, salt=salt, n=cost.n, r=cost.r, p=cost.p, maxmem=2**29, dklen=32).hex()
