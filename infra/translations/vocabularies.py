"""The stored words that pages show, by vocabulary. They are read from their types, so none can be missed."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel

from kupon_app.compliance import complaints, rows
from kupon_app.operation import Role
from kupon_app.registry import operations
from kupon_app.restatements.queries import RestatementState
from kupon_app.reviews.histories import ReviewState
from kupon_app.securities.cards import BondState
from kupon_app.securities.memberships import Membership
from kupon_app.values.ledger import DueState
from kupon_app.values.standings import IndexState
from kupon_audit.explain import models
from kupon_audit.explain.working import MONEY_FIELDS
from kupon_audit.restate.corrections import CorrectionState
from kupon_contracts import decisions, definition, events, facts, records, reviews, rules, sessions, tape
from kupon_contracts.core import SERVICES
from kupon_contracts.registry import MESSAGES
from kupon_gateway.jobs import JobState
from kupon_gateway.live.clock import Mode
from kupon_intake.layouts import exchange, native
from kupon_intake.reports import Fate

_ADMIN = Path(__file__).parents[2] / "services" / "admin"


def vocabularies() -> dict[str, list[str]]:
    fact_types = list(_models(facts.Fact))
    requests = [operation.request for operation in operations().values()]
    with_fields: list[type[BaseModel]] = [*fact_types, tape.DealTerms, *requests, *_models(reviews.Act)]
    kinds = (
        rules.IssuerKind,
        rules.BondKind,
        facts.ActionKind,
        sessions.Session,
        sessions.DayKind,
        tape.Mode,
    )
    found: dict[str, list[Any]] = {
        "state": [
            *(ReviewState, RestatementState, CorrectionState, IndexState, BondState, JobState, Fate),
            *(models.State, records.Finding, rows.Outcome, reviews.Verdict.__annotations__["outcome"]),
            *_fields_of(models.Price, "basis"),
            *_fields_of(models.LaterCorrection, "outcome"),
            *_fields_of(complaints.Complaint, "state"),
            *_fields_of(Membership, "state"),
            *_named_in_place(),
        ],
        "session": [sessions.Session],
        "short session": [sessions.Session],
        "period": [tape.Period],
        "index": [definition.IndexKind],
        "kind": [
            *kinds,
            tape.Period,
            *_fields_of(facts.Cashflow, "kind"),
            *_fields_of(facts.Bond, "coupon_type"),
            *_fields_of(facts.LifeStep, "step"),
        ],
        "action": [facts.ActionKind],
        "step": _fields_of(facts.LifeStep, "step"),
        "change": [decisions.ChangeKind],
        "guarded": [facts.Guarded],
        "agency": [rules.Agency],
        "payment": [DueState],
        "screen": ["limits", *(kind for one in _models(rules.Screen) for kind in _fields_of(one, "rule"))],
        "limit": _fields_of(rules.Limit, "of"),
        "unit": _fields_of(rules.Cap, "unit"),
        "table": [
            events.TapeKind,
            *(layout.name for layout in (*native.NATIVE, *exchange.EXCHANGE)),
            *(t for one in fact_types for t in _fields_of(one, "table")),
        ],
        "field": [
            *(name for model in with_fields for name in model.model_fields),
            *(*MONEY_FIELDS, "opening_price", "bid", "ask", "deals", "turnover", "schedule"),
        ],
        "alert": _fields_of(events.AlertRaised, "kind"),
        "clock": [Mode],
        "service": list(SERVICES),
        "role": [Role],
        "type": list(MESSAGES),
        "act": [rows.Act],
        "section": [rows.Section],
        "noun": [
            *("bond", "issuer", "issuer or bond", "base", "index", "base or index", "family", "edition"),
            *("restatement", "tab", "filter", "type", "stream", "group"),
        ],
    }
    return {name: sorted({word for part in parts for word in _words(part)}) for name, parts in found.items()}


def _words(given: Any) -> Iterator[str]:
    if isinstance(given, str):
        yield given
    elif get_origin(given) is Literal:
        yield from get_args(given)


def _models(union: Any) -> Iterator[type[BaseModel]]:
    yield from get_args(get_args(union)[0])


def _fields_of(model: type[BaseModel], name: str) -> list[Any]:
    return [model.model_fields[name].annotation]


def _named_in_place() -> Iterator[str]:
    """States that a template or the code names itself, as in `ui.tag("late")`."""
    for path in (*_ADMIN.rglob("*.html"), *_ADMIN.rglob("*.py")):
        for line in path.read_text(encoding="utf-8").splitlines():
            for call in re.findall(r"(?<!\|)\b(?:term|tag)\(((?:[^(),]|\([^()]*\))*)\)", line):
                yield from re.findall(r"""(?:^|else )["']([a-z_ ]+)["']""", call)
