"""The live stream of values, as server-sent events."""

import time
from collections.abc import AsyncIterator, Iterator
from contextlib import aclosing
from itertools import groupby
from typing import Annotated

from fastapi import Header, Query
from starlette.requests import Request
from starlette.responses import StreamingResponse

from kupon_app.lookup import named
from kupon_app.operation import READERS
from kupon_contracts.model import Code
from kupon_gateway.gateway import gateway_of
from kupon_gateway.guard import allow, guarded_router
from kupon_gateway.problems import HttpError
from kupon_gateway.value_stream import ValueBatch

_QUIET_SECONDS = 15

routes = guarded_router(tags=["live"])


class _Events(StreamingResponse):
    media_type = "text/event-stream"


@routes.get("/stream", response_class=_Events)
@allow(READERS)
async def stream(
    request: Request,
    index: Annotated[tuple[Code, ...], Query(description="Only these indices.")] = (),
    after: Annotated[
        int | None, Query(ge=0, le=2**53, description="A moment; the present if absent.")
    ] = None,
    last_event_id: Annotated[str | None, Header(pattern=r"^[0-9]{1,15}(-[0-9]{1,9})?$")] = None,
) -> _Events:
    """Each value as it is published. With `Last-Event-ID` it goes on with no gap and no repeat."""
    gateway = gateway_of(request)
    if gateway.values.listeners >= gateway.settings.streams:
        raise HttpError(503, f"At most {gateway.settings.streams} streams can be open.", retry_after=5)
    moment, _, told = (last_event_id or "").partition("-")
    asked = moment or (None if after is None else str(after))

    def checked() -> tuple[frozenset[str], int]:
        known, settled = gateway.app.refdata().indices(), gateway.store.log.settled()
        if asked and int(asked) > settled:
            raise HttpError(404, f"The log has no moment {asked}: its last is {settled}.")
        return frozenset(named("index", code, known) for code in index), int(asked or settled)

    indices, start = await gateway.queries.run(checked)
    return _Events(
        _events(request, indices, start, int(told) if told else None), headers={"X-Accel-Buffering": "no"}
    )


async def _events(
    request: Request, indices: frozenset[str], start: int, told: int | None
) -> AsyncIterator[str]:
    """`told` is how many values of the moment `start` the client already has. None means all."""
    gateway, spoke = gateway_of(request), time.monotonic()
    yield f"retry: 1000\nid: {start if told is None else f'{start}-{told}'}\n\n"
    async with aclosing(gateway.values.after(start if told is None else max(0, start - 1))) as batches:
        async for batch in batches:
            caller = gateway.logins.caller(request)
            if caller is None or not caller.may(READERS):
                return
            text = "".join(_texts(batch, indices, (start, told or 0)))
            if text or time.monotonic() - spoke > _QUIET_SECONDS:
                yield text or ":\n\n"
                spoke = time.monotonic()


def _texts(batch: ValueBatch, indices: frozenset[str], sent: tuple[int, int]) -> Iterator[str]:
    for moment, values in groupby(batch.values, key=lambda value: value.moment):
        for number, value in enumerate(values, 1):
            if (moment, number) > sent and (value.index in indices or not indices):
                yield f"event: value\nid: {moment}-{number}\ndata: {value.model_dump_json()}\n\n"
