"""Four eyes: the changes that await a second person, and the policy that says which must."""

from typing import get_args

from kupon_app.app import App
from kupon_app.errors import NotFoundError, RefusedError
from kupon_app.ingest.overrides import why_not_released
from kupon_app.ingest.recording import Acted, act
from kupon_app.operation import APPROVERS, STAFF, Page, Paged, Reply, Request, operation
from kupon_app.reviews.change_rows import ChangeRow, change_rows
from kupon_contracts.commands import ApproveChange, DeclineChange, RecordFacts
from kupon_contracts.facts import Guarded, Policy
from kupon_contracts.model import Code, Reason
from kupon_reference.facade import CORE as REFERENCE


class ChangesRequest(Paged):
    open: bool = False
    """Only those that await a second person."""


class ChangeRequest(Request):
    change: Code


class DeclineChangeRequest(ChangeRequest):
    reason: Reason


class PolicyRequest(Request):
    pass


class SetPolicyRequest(Request):
    second_person: tuple[Guarded, ...]
    """All that is to need one. Taking any off the list needs a second person itself."""
    reason: Reason


class PolicyView(Reply):
    second_person: tuple[Guarded, ...]


@operation("GET", "/changes", STAFF)
def changes(app: App, request: ChangesRequest) -> Page[ChangeRow]:
    """The acts that need a second person, other than reviews and restatements. Newest first."""
    return Page[ChangeRow].of(change_rows(app, only_open=request.open)[::-1], request)


@operation("GET", "/changes/{change}", STAFF)
def change(app: App, request: ChangeRequest) -> ChangeRow:
    """One change, with each row or setting before and after."""
    rows = change_rows(app)
    if found := next((row for row in rows if row.change == request.change.upper()), None):
        return found
    known = f"They run from CH-1 to CH-{len(rows)}." if rows else "There are none yet."
    raise NotFoundError(f"There is no change {request.change}. {known}")


@operation("POST", "/changes/{change}/approval", APPROVERS)
def approve_change(app: App, request: ChangeRequest) -> Acted:
    """Lets a change take effect. Whoever proposed it cannot."""
    name = change(app, request).change
    with app.state(REFERENCE) as state:
        release = state.changes[name].release if name in state.changes else None
    if release and (why := why_not_released(app, release)):
        raise RefusedError(f"{why} To drop {name}: `kupon change decline {name}`.")
    return act(app, ApproveChange(change=name), name)


@operation("POST", "/changes/{change}/refusal", STAFF)
def decline_change(app: App, request: DeclineChangeRequest) -> Acted:
    """Drops a change, which then has no effect. Whoever proposed it can, too."""
    name = change(app, request).change
    return act(app, DeclineChange(change=name, reason=request.reason), name)


@operation("GET", "/policy", STAFF)
def policy(app: App, request: PolicyRequest) -> PolicyView:
    """The acts for which the administrator requires a second person."""
    return PolicyView(second_person=tuple(filter(app.refdata().needs_second_person, get_args(Guarded))))


@operation("POST", "/policy", STAFF)
def set_policy(app: App, request: SetPolicyRequest) -> Acted:
    """Requires a second person for editions, releases of held closes or corrections of reference data."""
    wanted = tuple(sorted(set(request.second_person)))
    if wanted == policy(app, PolicyRequest()).second_person:
        raise RefusedError("That is the policy already.")
    return act(app, RecordFacts(facts=(Policy(second_person=wanted),), reason=request.reason))
