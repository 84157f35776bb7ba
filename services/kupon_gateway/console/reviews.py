"""Reviews: the list, one of them, and people's decisions."""

from starlette.requests import Request
from starlette.responses import Response

from kupon_desk.decisions import amend_review, approve_review, decline_review, open_review
from kupon_desk.outline import AMENDABLE, review_acts
from kupon_desk.reviews import review, reviews
from kupon_gateway.console.proposals import tab_of
from kupon_gateway.console.visit import Visit, link
from kupon_gateway.guard import allow, caller_of, guarded_router

routes = guarded_router(include_in_schema=False)


@routes.get("/reviews")
@allow(reviews.roles)
async def reviews_page(request: Request) -> Response:
    visit = Visit(request)
    page = await visit.ask(reviews, **visit.given("family", "open"), **visit.paging())
    return await visit.show("reviews.html", page=page)


@routes.get("/reviews/{name}")
@allow(review.roles)
async def review_page(request: Request, name: str) -> Response:
    visit = Visit(request)
    view = await visit.ask(review, review=name, **visit.given("version"))
    authors = {view.standing.proposer or "", *(judgement.author for judgement in view.proposal.judgements)}
    return await visit.show(
        "review.html",
        view=view,
        allowed=await visit.ask(review_acts, review=name) if view.standing.state in AMENDABLE else None,
        is_author=caller_of(request).name.casefold() in map(str.casefold, authors),
        **await tab_of(visit, view.proposal),
    )


@routes.post("/reviews")
@allow(open_review.roles)
async def open_one(request: Request) -> Response:
    visit = Visit(request)
    form = await visit.form()
    leaver: dict[str, str] = {key: form.pop(key) for key in ("bond", "exit_price_pct") if key in form}
    acts: list[dict[str, str]] = [{"act": "exclude", **leaver}] if leaver else []
    acts += [{"act": "set_date", "effective": form.pop("effective")}] if "effective" in form else []
    opened = await visit.ask(open_review, **dict(form, acts=acts))
    return visit.go(link("/reviews", opened.review, done="opened"))


@routes.post("/reviews/{name}/amendments")
@allow(amend_review.roles)
async def amend(request: Request, name: str) -> Response:
    visit = Visit(request)
    act = await visit.form()
    reason = act.pop("reason", "")
    await visit.ask(amend_review, review=name, act=act, reason=reason)
    return visit.go(link("/reviews", name, done="amended"))


@routes.post("/reviews/{name}/approval")
@allow(approve_review.roles)
async def approve(request: Request, name: str) -> Response:
    visit = Visit(request)
    await visit.ask(approve_review, review=name, version=(await visit.form()).get("version", ""))
    return visit.go(link("/reviews", name, done="approved"))


@routes.post("/reviews/{name}/refusal")
@allow(decline_review.roles)
async def decline(request: Request, name: str) -> Response:
    visit = Visit(request)
    await visit.ask(decline_review, review=name, reason=(await visit.form()).get("reason", ""))
    return visit.go(link("/reviews", name, done="declined"))
