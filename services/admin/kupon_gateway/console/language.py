"""Which language a page is in."""

from starlette.requests import Request
from starlette.responses import Response

from kupon_audit.i18n import LANGUAGES, Language
from kupon_gateway.auth.callers import Caller

_COOKIE = "kupon_language"
_A_YEAR = 365 * 86_400


def language_of(request: Request, caller: Caller | None) -> Language:
    """The user's own choice, else the last one made in this browser, else the browser's preference."""
    asked = None if caller else request.query_params.get("language")
    wishes = [caller and caller.language, asked, request.cookies.get(_COOKIE), *_accepted(request)]
    return next((known for wish in wishes for known in LANGUAGES if wish == known), "en")


def remember(response: Response, language: Language) -> None:
    """For the sign-in page, where the user is not known yet."""
    response.set_cookie(_COOKIE, language, max_age=_A_YEAR, httponly=True, samesite="lax")


def _accepted(request: Request) -> list[str]:
    """Browsers list the languages in order of preference."""
    entries = request.headers.get("accept-language", "").lower().split(",")
    return [entry.partition(";")[0].partition("-")[0].strip() for entry in entries]
