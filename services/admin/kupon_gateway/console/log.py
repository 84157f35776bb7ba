"""The event log, and one entry of it."""

import json
from itertools import islice

from starlette.responses import Response

from kupon_app.ops.events import event, events
from kupon_contracts.registry import MESSAGES
from kupon_gateway.console.page_context import Context
from kupon_gateway.guard import allow, guarded_router

_ITEMS_SHOWN = 25
_LINE = 110

routes = guarded_router(include_in_schema=False)


@routes.get("/log")
@allow(events.roles)
async def log_page(context: Context) -> Response:
    where = context.given("stream", "subject", "since", "until", "moment")
    where |= context.given("person", "bond", "recorded_since", "recorded_until")
    page = await context.ask(events, type=list(context.given("type").values()), **where, **context.paging())
    return await context.show("log.html", page=page, types=sorted(MESSAGES))


@routes.get("/log/{stream}/{seq}")
@allow(event.roles)
async def entry_page(context: Context, stream: str, seq: str) -> Response:
    entry = await context.ask(event, stream=stream, seq=seq)
    turn = await context.ask(events, moment=entry.moment, limit=_ITEMS_SHOWN)
    return await context.show("entry.html", entry=entry, payload=_abridged(entry.payload), turn=turn)


def _abridged(value: object, indent: str = "") -> str:
    """Like indented JSON, but a batch of 20,000 deals has to fit a page."""
    inner = f"{indent}  "
    if isinstance(value, dict):
        shown = islice(value.items(), _ITEMS_SHOWN)
        items, brackets = [f"{_abridged(key)}: {_abridged(item, inner)}" for key, item in shown], "{}"
        nested = True
    elif isinstance(value, list):
        items, brackets = [_abridged(item, inner) for item in value[:_ITEMS_SHOWN]], "[]"
        nested = any(isinstance(item, dict | list) for item in value[:_ITEMS_SHOWN])
    else:
        return json.dumps(value, ensure_ascii=False)
    if len(value) > _ITEMS_SHOWN:
        items.append(f"… {len(value) - _ITEMS_SHOWN:,} more")
    line = ", ".join(items)
    if nested and (len(inner + line) > _LINE or "\n" in line):
        line = ",".join(f"\n{inner}{item}" for item in items) + f"\n{indent}"
    return f"{brackets[0]}{line}{brackets[1]}"
