"""Reviews: the list, one of them, and people's decisions."""

from starlette.responses import Response

from kupon_app.ops.outline import AMENDABLE, review_acts
from kupon_app.reviews.decisions import (
    amend_review,
    approve_review,
    decline_review,
    open_review,
    revoke_review,
)
from kupon_app.reviews.queries import review, reviews
from kupon_gateway.console.page_context import Context, link
from kupon_gateway.console.proposals import tab_of
from kupon_gateway.guard import allow, caller_of, guarded_router

routes = guarded_router(include_in_schema=False)


@routes.get("/reviews")
@allow(reviews.roles)
async def reviews_page(context: Context) -> Response:
    page = await context.ask(reviews, **context.given("family", "open"), **context.paging())
    return await context.show("reviews.html", page=page)


@routes.get("/reviews/{name}")
@allow(review.roles)
async def review_page(context: Context, name: str) -> Response:
    view = await context.ask(review, review=name, **context.given("version"))
    authors = {view.standing.proposer or "", *(judgement.author for judgement in view.proposal.judgements)}
    return await context.show(
        "review.html",
        view=view,
        allowed=await context.ask(review_acts, review=name) if view.standing.state in AMENDABLE else None,
        is_author=caller_of(context.request).name.casefold() in map(str.casefold, authors),
        **await tab_of(context, view.proposal),
    )


@routes.post("/reviews")
@allow(open_review.roles)
async def open_one(context: Context) -> Response:
    form = await context.form()
    leaver: dict[str, str] = {key: form.pop(key) for key in ("bond", "exit_price_pct") if key in form}
    acts: list[dict[str, str]] = [{"act": "exclude", **leaver}] if leaver else []
    acts += [{"act": "set_date", "effective": form.pop("effective")}] if "effective" in form else []
    opened = await context.ask(open_review, **dict(form, acts=acts))
    return context.go(link("/reviews", opened.review, done="opened"))


@routes.post("/reviews/{name}/amendments")
@allow(amend_review.roles)
async def amend(context: Context, name: str) -> Response:
    act = await context.form()
    reason = act.pop("reason", "")
    await context.ask(amend_review, review=name, act=act, reason=reason)
    return context.go(link("/reviews", name, done="amended"))


@routes.post("/reviews/{name}/approval")
@allow(approve_review.roles)
async def approve(context: Context, name: str) -> Response:
    await context.ask(approve_review, review=name, version=(await context.form()).get("version", ""))
    return context.go(link("/reviews", name, done="approved"))


@routes.post("/reviews/{name}/revocation")
@allow(revoke_review.roles)
async def revoke(context: Context, name: str) -> Response:
    await context.ask(revoke_review, review=name, reason=(await context.form()).get("reason", ""))
    return context.go(link("/reviews", name, done="revoked"))


@routes.post("/reviews/{name}/refusal")
@allow(decline_review.roles)
async def decline(context: Context, name: str) -> Response:
    await context.ask(decline_review, review=name, reason=(await context.form()).get("reason", ""))
    return context.go(link("/reviews", name, done="declined"))
