"""The event log, and one entry of it."""

import json
from itertools import islice

from starlette.requests import Request
from starlette.responses import Response

from kupon_contracts.registry import MESSAGES
from kupon_desk.events import event, events
from kupon_gateway.console.visit import Visit
from kupon_gateway.guard import allow, guarded_router

_ITEMS_SHOWN = 25
_LINE = 110

routes = guarded_router(include_in_schema=False)


@routes.get("/log")
@allow(events.roles)
async def log_page(request: Request) -> Response:
    visit = Visit(request)
    where = visit.given("stream", "subject", "since", "until", "moment")
    page = await visit.ask(events, type=list(visit.given("type").values()), **where, **visit.paging())
    return await visit.show("log.html", page=page, types=sorted(MESSAGES))


@routes.get("/log/{stream}/{seq}")
@allow(event.roles)
async def entry_page(request: Request, stream: str, seq: str) -> Response:
    visit = Visit(request)
    entry = await visit.ask(event, stream=stream, seq=seq)
    turn = await visit.ask(events, moment=entry.moment, limit=_ITEMS_SHOWN)
    return await visit.show("entry.html", entry=entry, payload=_abridged(entry.payload), turn=turn)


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
