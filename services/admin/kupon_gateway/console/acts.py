"""Forms for the day's acts. Each shows its effect first, and then asks for a reason."""

import csv
import re
from typing import Any, get_args

from starlette.responses import Response

from kupon_app.acts.deals import amend_deal, cancel_deal
from kupon_app.acts.effects import ActRequest, Effect
from kupon_app.acts.facts import record_cure, record_default, record_payment, record_rating
from kupon_app.acts.previews import preview_step, preview_withdrawal
from kupon_app.governance.lives import propose_step
from kupon_app.governance.withdrawals import Table, withdraw
from kupon_app.ingest.editions import preview_edition
from kupon_app.ingest.load import load
from kupon_app.ingest.recording import Acted
from kupon_app.operation import STAFF, Operation
from kupon_app.reviews.definitions import definition
from kupon_contracts.rules import Agency
from kupon_gateway.console.page_context import Context, PageContext
from kupon_gateway.guard import allow, guarded_router
from kupon_gateway.uploads import typed

FORMS: dict[str, tuple[Operation[Any, Effect], Operation[Any, Any]]] = {
    "default": (record_default, record_default),
    "cure": (record_cure, record_cure),
    "payment": (record_payment, record_payment),
    "rating": (record_rating, record_rating),
    "deal": (amend_deal, amend_deal),
    "cancellation": (cancel_deal, cancel_deal),
    "withdrawal": (preview_withdrawal, withdraw),
    "index": (preview_step, propose_step),
}
"""What previews each act, and what records it."""
_RULES_FILE = "rules.toml"

routes = guarded_router(include_in_schema=False)


@routes.get("/acts")
@allow(STAFF)
async def acts_page(context: Context) -> Response:
    return await context.show("acts/list.html")


def _add_routes(name: str, previewing: Operation[Any, Effect], recording: Operation[Any, Any]) -> None:
    @routes.get(f"/acts/{name}")
    @allow(STAFF)
    async def form(context: Context) -> Response:
        choices = {"agencies": get_args(Agency), "tables": get_args(Table)}
        return await context.show(f"acts/{name}.html", act=name, operation=recording.name, **choices)

    @routes.post(f"/acts/{name}/preview")
    @allow(previewing.roles)
    async def preview(context: Context) -> Response:
        fields = await _fields(context) | ({"preview": True} if previewing is recording else {})
        return await context.show(
            "acts/effect.html", act=name, effect=await context.ask(previewing, **fields)
        )

    @routes.post(f"/acts/{name}")
    @allow(recording.roles)
    async def record(context: Context) -> Response:
        answer = await context.ask(recording, **await _fields(context) | await _reason(context))
        if isinstance(answer, Acted):
            return await context.show("acts/acted.html", change=answer.change, outcome=answer.outcome)
        return await context.show("acts/effect.html", act=name, effect=answer)


async def _fields(context: PageContext) -> dict[str, object]:
    form = await context.form()
    fields: dict[str, object] = {name: text for name, text in form.items() if name not in ("preview", "key")}
    if key := key_parts(form.get("key", "")):
        fields["key"] = key
    return fields


def key_parts(typed: str) -> list[str]:
    """Commas part them. A date needs none before it, and may be written 04.03.2026."""
    text = re.sub(r"(?<![^\s,])(\d\d)\.(\d\d)\.(\d{4})\b", r"\3-\2-\1", " ".join(typed[:1000].split()))
    parts = next(csv.reader([re.sub(r"(?<=[^,]) (?=\d{4}-\d\d-\d\d\b)", ",", text)], skipinitialspace=True))
    return [part.strip() for part in parts if part.strip()]


async def _reason(context: PageContext) -> dict[str, object]:
    return {"reason": ActRequest(reason=(await context.form()).get("reason")).why}


for _name, _operations in FORMS.items():
    _add_routes(_name, *_operations)


@routes.get("/acts/edition")
@allow(STAFF)
async def edition_form(context: Context) -> Response:
    rules = await context.ask(definition, **context.given("family")) if "family" in context.query else None
    return await context.show("acts/edition.html", act="edition", operation=preview_edition.name, rules=rules)


@routes.post("/acts/edition/preview")
@allow(preview_edition.roles)
async def preview_an_edition(context: Context) -> Response:
    previews = await _with_rules(context, preview_edition, {})
    return await context.show("acts/edition_effect.html", editions=previews.editions)


@routes.post("/acts/edition")
@allow(load.roles)
async def record_an_edition(context: Context) -> Response:
    loaded = await _with_rules(context, load, await _reason(context))
    return await context.show("upload/recorded.html", loaded=loaded)


async def _with_rules(context: PageContext, operation: Operation[Any, Any], fields: dict[str, object]) -> Any:
    form = await context.form()
    given = {name: form[name] for name in ("effective", "correct") if name in form}
    with typed(_RULES_FILE, form.get("toml", "")) as file:
        return await context.ask(operation, files=[file], **given, **fields)
