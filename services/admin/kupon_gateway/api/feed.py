"""Deals and quotes over HTTP, and the state of the clock."""

from typing import Annotated, Any

from fastapi import Header
from starlette.requests import Request

from kupon_app.errors import BadInputError
from kupon_app.operation import OPERATORS, READERS, Reply, Role
from kupon_gateway.gateway import gateway_of
from kupon_gateway.guard import allow, caller_of, guarded_router
from kupon_gateway.live.rows import Refused, parsed
from kupon_gateway.live.threads import LiveState
from kupon_gateway.problems import HttpError
from kupon_intake.tape.live_rows import LAYOUTS, LiveKind

MOST_ROWS = 20_000
_REFUSALS_LISTED = 1000
_FEEDS: frozenset[Role] = frozenset({"feed"})
_Key = Annotated[
    str | None,
    Header(max_length=200, description="A repeat of the request with the same key records nothing again."),
]

routes = guarded_router(tags=["live"])


class RefusedRow(Reply):
    row: int | None
    """Counted from 0. Absent where a whole day's rows are refused together."""
    reason: str


class RowWarning(Reply):
    row: int
    """Counted from 0."""
    text: str


class Receipt(Reply):
    moment: int
    """The accepted rows are durable in the log, at or before this moment."""
    accepted: int
    refused: int
    refusals: tuple[RefusedRow, ...]
    """The first thousand."""
    warnings: tuple[RowWarning, ...] = ()
    """About accepted deals that name no session and lie in none. The first thousand."""


def _body(kind: LiveKind) -> dict[str, Any]:
    columns = LAYOUTS[kind].columns
    row = {
        "type": "object",
        "properties": {column.name: {"type": ["string", "number", "null"]} for column in columns},
        "additionalProperties": False,
    }
    schema = {"anyOf": [{"type": "array", "items": row, "maxItems": MOST_ROWS}, row]}
    return {"requestBody": {"required": True, "content": {"application/json": {"schema": schema}}}}


@routes.post("/feed/deals", openapi_extra=_body("deals"))
@allow(_FEEDS)
async def feed_deals(request: Request, idempotency_key: _Key = None) -> Receipt:
    """Records deals, with the columns of `deals.csv`. A bad row is refused alone."""
    return await _take(request, "deals", idempotency_key)


@routes.post("/feed/quotes", openapi_extra=_body("quotes"))
@allow(_FEEDS)
async def feed_quotes(request: Request, idempotency_key: _Key = None) -> Receipt:
    """Records quotes, with the columns of `quotes.csv`. A bad row is refused alone."""
    return await _take(request, "quotes", idempotency_key)


@routes.get("/live")
@allow(READERS | _FEEDS)
async def live(request: Request) -> LiveState:
    """Whether the clock is in step, and what waits in the inbox."""
    return await gateway_of(request).live_state()


@routes.post("/live/catch-up")
@allow(OPERATORS)
async def catch_up(request: Request) -> LiveState:
    """Closes every session that ended while the clock was not running, with the data that there is."""
    return await gateway_of(request).catch_up(caller_of(request))


async def _take(request: Request, kind: LiveKind, key: str | None) -> Receipt:
    gateway, actor, body = gateway_of(request), caller_of(request).name, await request.body()

    def work() -> Receipt:
        try:
            rows = parsed(body)
        except ValueError as error:
            gateway.live.ingress.report(
                actor, [Refused(str(error), body[:1000].decode(errors="replace"))], None
            )
            raise BadInputError(f"The body is refused: {error}.") from None
        if len(rows) > MOST_ROWS:
            raise HttpError(413, f"A request takes at most {MOST_ROWS:,} rows. Nothing of it was recorded.")
        moment, accepted, refused, doubts = gateway.live.feed.take(actor, kind, rows, key)
        listed = refused[:_REFUSALS_LISTED]
        if refused and not accepted:
            lines = (one.reason if one.row is None else f"row {one.row}: {one.reason}" for one in listed)
            raise BadInputError("Every row is refused.", lines)
        refusals = tuple(RefusedRow(row=one.row, reason=one.reason) for one in listed)
        warnings = tuple(RowWarning(row=row, text=text) for row, text in doubts[:_REFUSALS_LISTED])
        return Receipt(
            moment=moment,
            accepted=accepted,
            refused=len(rows) - accepted,
            refusals=refusals,
            warnings=warnings,
        )

    return await gateway.feeds.run(work)
