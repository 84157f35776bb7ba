"""Every text that needs a translation, gathered from the source."""

import runpy
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from babel.messages.extract import DEFAULT_KEYWORDS, extract_from_file
from prose import calls_in, messages_in
from pydantic_core._pydantic_core import list_all_errors
from vocabularies import vocabularies

from kupon_audit.i18n.languages import API, CODE, MESSAGE, TERM
from kupon_gateway.gateway import Gateway
from kupon_gateway.settings import GatewaySettings
from kupon_gateway.web import create_web_app
from kupon_log.settings import Settings
from kupon_log.store import Store

ROOT = Path(__file__).parents[2]
_ADMIN = ROOT / "services" / "admin"

# Where the messages that a page may show are worded, and the files there that no page hears from.
_MESSAGES_IN = (
    *("services/admin/kupon_app", "services/admin/kupon_gateway", "services/admin/kupon_intake"),
    *("services/admin/kupon_audit/explain", "services/admin/kupon_audit/replay"),
    *("services/admin/kupon_audit/restate", "services/market_data/kupon_market/counting.py"),
    *(
        f"shared/kupon_log/{name}.py"
        for name in ("connection", "errors", "files", "log", "presence", "verify")
    ),
    *(f"contracts/kupon_contracts/{name}.py" for name in ("definition", "facts", "rules")),
)
_UNHEARD = (
    *("kupon_app/disclosure/notice_texts", "kupon_app/values/after_deal", "kupon_app/values/bonds.py"),
    *("kupon_gateway/api/", "kupon_gateway/metrics", "kupon_gateway/server", "kupon_gateway/web"),
    *("kupon_gateway/auth/security_headers", "kupon_gateway/auth/user", "kupon_gateway/auth/credentials"),
    *("kupon_gateway/console/api_reference", "kupon_gateway/health"),
    *("kupon_intake/fetch", "kupon_intake/exchange/client", "kupon_intake/template"),
)
_MISTYPED = (
    *("missing", "extra_forbidden", "literal_error", "greater_than", "greater_than_equal", "less_than_equal"),
    *("int_parsing", "decimal_parsing", "bool_parsing", "finite_number", "string_pattern_mismatch"),
    *("date_from_datetime_parsing", "date_parsing", "time_parsing", "value_error", "string_type"),
    *("string_too_long", "string_too_short", "decimal_max_places"),
)


class Text(NamedTuple):
    context: str | None
    english: str | tuple[str, ...]
    place: str


def texts() -> Iterator[Text]:
    yield from _marked()
    for code, template in runpy.run_path(str(ROOT / "infra" / "codes.py"))["templates"]().items():
        yield Text(CODE + code, template, "")
    for vocabulary, words in vocabularies().items():
        yield from (Text(TERM + vocabulary, word.replace("_", " "), "") for word in words)
    yield from _messages()
    yield from (Text(API, text, "") for text in _descriptions(_openapi()))


def _marked() -> Iterator[Text]:
    """Those given to gettext's functions, in code and in templates."""
    for package in ("kupon_app", "kupon_audit", "kupon_gateway"):
        for path in sorted((_ADMIN / package).rglob("*")):
            source = path.read_text(encoding="utf-8") if path.suffix in (".py", ".html") else ""
            if path.suffix == ".py":
                yield from (Text(context, english, _place(path)) for context, english in calls_in(source))
            elif source:
                found = extract_from_file(
                    "jinja2.ext:babel_extract", path, DEFAULT_KEYWORDS, options={"silent": "false"}
                )
                yield from (Text(context, english, _place(path)) for _, english, _, context in found)


def _messages() -> Iterator[Text]:
    for top in map(ROOT.joinpath, _MESSAGES_IN):
        for path in sorted(top.rglob("*.py")) if top.is_dir() else [top]:
            if not any(part in path.as_posix() for part in _UNHEARD):
                yield from (
                    Text(MESSAGE, text, _place(path)) for text in messages_in(path.read_text("utf-8"))
                )
    for error in list_all_errors():
        if error["type"] in _MISTYPED:
            yield Text(
                MESSAGE, error["message_template_python"].replace("{expected_plural}", "s"), "pydantic"
            )


def _openapi() -> dict[str, Any]:
    """The store connects only when it is used, so no server is needed."""
    with tempfile.TemporaryDirectory() as folder:
        store = Store(Settings(data=Path(folder), redis_url=f"unix://{folder}/never-opened"))
        gateway = Gateway(store, GatewaySettings(data=Path(folder)))
        return create_web_app(gateway).openapi()


def _descriptions(described: dict[str, Any]) -> Iterator[str]:
    """Of routes and of fields: those that the reference shows."""
    shown = [field for model in described["components"]["schemas"].values() for field in _fields(model)]
    for route in (route for methods in described["paths"].values() for route in methods.values()):
        shown += (route, *route.get("parameters", ()))
        for body in route.get("requestBody", {}).get("content", {}).values():
            shown += _fields(body.get("schema", {}))
    return (" ".join(one["description"].split()) for one in shown if one.get("description"))


def _fields(schema: dict[str, Any]) -> list[dict[str, Any]]:
    return list(schema.get("properties", {}).values())


def _place(path: Path) -> str:
    return path.relative_to(_ADMIN if path.is_relative_to(_ADMIN) else ROOT).as_posix()
