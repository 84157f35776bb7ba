"""What there is to ask about, where it stands, and what may be decided: the choices that a form offers."""

import datetime as dt

from kupon_app.app import App
from kupon_app.lookup import named
from kupon_app.operation import READERS, Reply, Request, operation
from kupon_app.reviews.queries import ReviewRequest, review_file
from kupon_app.values.standings import IndexStanding, standings
from kupon_base.facade import ACTS, LIMITS
from kupon_contracts.definition import IndexKind
from kupon_contracts.model import Code
from kupon_contracts.sessions import Session

AMENDABLE = ("open", "refused", "approved")
_DEMO_ISSUER = "DEMO-"


class OutlineRequest(Request):
    pass


class StandingRequest(Request):
    index: Code


class IndexOutline(Reply):
    index: str
    family: str
    base: str
    kind: IndexKind
    sessions: tuple[Session, ...]
    every_seconds: int | None
    """The step of its intraday values, if it has any."""


class Outline(Reply):
    clock: dt.datetime | None
    families: dict[str, str]
    """Each one's title."""
    indices: tuple[IndexOutline, ...]
    streams: tuple[str, ...]
    made_up: bool
    """The log holds issuers of the demo market, whose codes begin with `DEMO-`."""


class ReviewActs(Reply):
    acts: tuple[str, ...]
    """Empty once the review is in force, declined or lapsed."""
    waivable: tuple[str, ...]


@operation("GET", "/outline", READERS, need="log")
def outline(app: App, request: OutlineRequest) -> Outline:
    """The families and their indices by the editions in force, and the log's streams."""
    _, refdata, clock = app.reference()
    definitions = list(refdata.definitions(clock.date() if clock else dt.date.min))
    return Outline(
        clock=clock,
        families={rules.family: rules.title.en if rules.title else rules.family for rules in definitions},
        indices=tuple(
            IndexOutline(
                index=index.code,
                family=rules.family,
                base=index.base,
                kind=index.kind,
                sessions=rules.publication.sessions,
                every_seconds=rules.publication.every_seconds,
            )
            for rules in definitions
            for index in rules.index
        ),
        streams=tuple(app.store.log.streams()),
        made_up=any(issuer.startswith(_DEMO_ISSUER) for issuer in refdata.issuers),
    )


@operation("GET", "/standings/{index}", READERS)
def standing(app: App, request: StandingRequest) -> IndexStanding:
    """One index's latest value and state, as the status gives it."""
    known = {row.index: row for row in standings(app).indices}
    return known[named("index", request.index, known)]


@operation("GET", "/reviews/{review}/acts", READERS)
def review_acts(app: App, request: ReviewRequest) -> ReviewActs:
    """The amendments that a review can take as it stands, and the screens that may be waived in it."""
    file = review_file(app, request.review)
    review = file.latest.review
    rules = app.refdata().edition(review.family, review.effective).definition
    waivable = [str(screen.rule) for screen in rules.screen if screen.waivable != "no"]
    waivable += [LIMITS] if rules.limit else []
    applies = {
        "waive": bool(waivable),
        "set_spread": any(screen.rule == "yield_spread" for screen in rules.screen),
        "accept": any(draft.obstacles for draft in review.drafts),
    }
    acts = ACTS[review.kind] if file.state in AMENDABLE else ()
    return ReviewActs(acts=tuple(act for act in acts if applies.get(act, True)), waivable=tuple(waivable))
