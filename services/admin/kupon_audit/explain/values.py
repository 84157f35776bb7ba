"""Answers a question about one value."""

import datetime as dt
from decimal import localcontext
from itertools import chain
from typing import Any, NamedTuple

from kupon_audit.explain import arithmetic, publications, working
from kupon_audit.explain.corrections import later_corrections
from kupon_audit.explain.decisions import account_of, base_in_force, exit_rulings, hold_of
from kupon_audit.explain.holdings import holdings_of, yields_of
from kupon_audit.explain.models import Cited, Explanation, Question
from kupon_audit.explain.publications import Publication
from kupon_audit.explain.revisions import History, revisions_of
from kupon_audit.explain.source import Found, NoSuchValueError, Source, newest
from kupon_audit.explain.summaries import price_rule, summary_of
from kupon_audit.explain.tracing import Tracer
from kupon_audit.explain.working import Discrepancy, Listing, Working
from kupon_audit.i18n import _
from kupon_audit.restate.row_changes import time_of
from kupon_contracts.core import EXACT
from kupon_contracts.definition import Definition, Index
from kupon_contracts.engine import ENGINE
from kupon_contracts.events import CloseHeld, ClosePublished, FactsRecorded, SessionClosed, SessionOpened
from kupon_contracts.facts import Edition, LifeStep, Opening
from kupon_contracts.message import Message
from kupon_contracts.sessions import Hours, Session, second_of, session_key
from kupon_contracts.values import Close
from kupon_refdata.refdata import RefData


class Answer(NamedTuple):
    explanation: Explanation
    working: Working | None
    faults: list[Discrepancy]


def answer(source: Source, question: Question, listing: Listing | None = None) -> Answer:
    with localcontext(EXACT):
        return _Inquiry(source, question, listing or {}).answer()


class _Inquiry:
    def __init__(self, source: Source, question: Question, listing: Listing) -> None:
        self._source, self._question, self._date = source, question, question.date
        self._listing: Listing = {**listing, question.bond: "all"} if question.bond else listing
        self._faults: list[Discrepancy] = []
        self._cited: list[Cited] = []
        self._working: Working | None = None
        self._definition, self._index = _defined(source, source.horizon, question)
        self._time = _instant(
            question, self._definition, source.refdata(source.horizon).calendar.hours(self._date)["main"]
        )
        opened = (found.message.session for found in source.find(SessionOpened, day=question.date))
        self._session: Session = question.session or ("weekend" if "weekend" in opened else "main")
        self._at = (
            dt.datetime.combine(self._date, self._time)
            if self._time
            else session_key(self._date, self._session)
        )

    def answer(self) -> Answer:
        source, index, question = self._source, self._index, self._question
        if self._time:
            versions = publications.instants(source, index.base, index.code, self._at)
        else:
            versions = publications.closes(
                source, index.base, index.code, self._date, self._session, source.horizon
            )
        parts = self._published(versions) if versions else self._held()
        if question.bond and all(holding.bond != question.bond for holding in parts.get("holdings", ())):
            raise NoSuchValueError(f"{question.bond} is not among the bonds behind {self._name}.")
        explanation = Explanation(
            index=index.code,
            kind=index.kind,
            family=self._definition.family,
            base=index.base,
            date=self._date,
            session=self._session,
            time=self._time,
            as_of=source.horizon,
            summary="",
            price_rule=price_rule(self._definition.prices),
            positions=tuple(self._cited),
            **working.told_apart(self._faults),
            **{"calculation": self._definition.calculation, **parts},
        )
        summary = summary_of(explanation, self._definition)
        return Answer(explanation.model_copy(update={"summary": summary}), self._working, self._faults)

    @property
    def _name(self) -> str:
        when = f"at {self._time}" if self._time else f"at the {self._session} close"
        return f"{self._index.code} {when} of {self._date}"

    def _cite(self, what: str, found: Found[Message] | None) -> None:
        if found:
            self._cited.append(Cited(what=what, entry=found.stamp))

    def _held(self) -> dict[str, Any]:
        source, base = self._source, self._index.base
        held = newest(source, CloseHeld, subject=base, until=self._date)
        closed = newest(source, SessionClosed, subject=self._session, day=self._date)
        publishes = self._session in self._definition.publication.sessions
        if held and publishes and (closed or self._time):
            event = held.message
            out = publications.closes(
                source, base, self._index.code, event.date, event.session, source.horizon
            )
            if session_key(event.date, event.session) <= self._at and not (out and out[-1].close):
                self._cite(_("The hold"), held)
                return {"state": "held", "holds": (hold_of(source, held, source.horizon),)} | self._base(
                    source.horizon
                )
        if not publishes:
            why = f"it has only these closes: {', '.join(self._definition.publication.sessions)}"
        elif source.refdata(source.horizon).calendar.kind(self._date) == "closed":
            why = "the exchange is closed that day"
        elif self._time or closed:
            why = "none was published"
        else:
            why = "the log holds no such close"
        raise NoSuchValueError(f"There is no value of {self._name}: {why}.")

    def _base(self, as_of: int) -> dict[str, Any]:
        found = (
            self._working.base
            if self._working
            else base_in_force(self._source, self._index.base, self._date, as_of)
        )
        self._cite(_("The base"), found)
        return {"in_force": account_of(self._source, found)} if found else {}

    def _published(self, versions: list[Publication]) -> dict[str, Any]:
        source, question, base = self._source, self._question, self._index.base
        numbers = [version.revision for version in versions]
        for asked in (question.revision, question.against):
            if asked and asked not in numbers:
                raise NoSuchValueError(f"{self._name} has no revision {asked}: its latest is {numbers[-1]}.")
        version = next(v for v in reversed(versions) if question.revision in (None, v.revision))
        if (question.against or 0) > version.revision:
            raise NoSuchValueError(f"Revision {question.against} comes after revision {version.revision}.")
        moment = version.found.moment
        self._cite(_("The withdrawal") if version.value is None else _("This value"), version.found)
        parts = {"state": "withdrawn"} if version.value is None else self._value(version)
        history = History(self._definition.family, self._index, self._at, versions)
        explained = range((question.against or 0) + 1, version.revision + 1)
        held = source.find(CloseHeld, subject=base, day=self._date, as_of=moment)
        return parts | {
            "value": version.value,
            "revision": version.revision,
            "revisions": tuple(revisions_of(source, history, explained, self._faults)),
            "later": later_corrections(source, base, self._date, moment),
            "holds": tuple(hold_of(source, h, moment) for h in held if h.message.session == self._session),
        }

    def _value(self, version: Publication) -> dict[str, Any]:
        source, moment, close = self._source, version.found.moment, version.close
        if version.intraday:
            self._working = working.at_instant(source, version.intraday, self._at, moment, self._listing)
            close = self._working.close
        assert close is not None
        parts: dict[str, Any] = {
            "state": close.state,
            "edition": close.edition,
            "calculation": close.calculation,
        }
        stated = working.stated_starts(source, close, moment)
        if close.state == "opening" or self._index.code in stated:
            self._check_opening(version)
            return parts | {"state": "opening"}
        engine = version.found.envelope.engine
        # An intraday value has no published lines, so these are this engine's own.
        self._faults += working.held_against(
            engine if self._time else ENGINE, working.check_values(close, stated)
        )
        previous = self._previous(close, moment)
        if close.state == "calculated":
            parts |= self._calculated(close, moment, engine, previous)
        if not self._time:
            closed = newest(source, SessionClosed, subject=self._session, day=self._date, as_of=moment)
            self._cite(_("The session's close"), closed)
        self._cite(_("The last reference facts"), newest(source, FactsRecorded, as_of=moment))
        return parts | self._base(moment)

    def _check_opening(self, version: Publication) -> None:
        refdata = self._source.refdata(version.found.moment)
        given = (
            refdata.openings.get(self._index.code)
            or _defined(self._source, version.found.moment, self._question)[1].start
        )
        if given is None or arithmetic.rounded(given.value, 2) != version.value:
            text = f"{self._name} is {version.value}, and the facts give {given.value if given else 'none'}"
            self._faults.append(Discrepancy("value", text))

    def _previous(self, close: Close, moment: int) -> Publication | None:
        """Returns the index's previous close, and checks the close that the formula chains from."""
        day, value = close.previous_date or close.date, arithmetic.value_of(close, self._index.code)
        chained = value if value and value.kind != "gross" else arithmetic.price_index(close)
        found = {
            code: publications.main_close(self._source, close.base, code, day, moment)
            for code in (chained.index, self._index.code)
        }
        link = found[chained.index]
        if link is None and _had_a_gap(self._source.refdata(moment), chained.index, close):
            link = publications.last_main_close(self._source, close.base, chained.index, close.date, moment)
        self._cite(_("The previous close"), link.found if link else None)
        if link is None or link.value != chained.previous:
            text = f"chains from {chained.previous}, but {day} closed at {link.value if link else 'nothing'}"
            self._faults.append(Discrepancy("value", f"{chained.index} on {close.date} {text}"))
        return found[self._index.code]

    def _calculated(
        self, close: Close, moment: int, engine: int, previous: Publication | None
    ) -> dict[str, Any]:
        source, refdata = self._source, self._source.refdata(moment)
        if self._working is None:
            self._working = working.begin(source, close, moment, previous.close if previous else None)
            Tracer(source, close.family, moment).run(working.seek(source, self._working, None, self._listing))
        found = [*working.check_prices(self._working), *working.check_lines(source, self._working)]
        value = arithmetic.value_of(close, self._index.code)
        assert value is not None
        shares = arithmetic.shares(
            close, value, previous.value if previous and value.kind == "gross" else None
        )
        yields = yields_of(close, refdata) if value.kind == "total_return" else None
        if yields and yields.worked_out != close.indicators:
            text = f"the yield and duration of {close.date} are not those that the bonds' figures give"
            found.append(Discrepancy("value", text))
        self._faults += working.held_against(engine, found)
        exits = exit_rulings(source, self._working.exits.values())
        return {
            "formula": arithmetic.formula(close, value),
            "movement": shares.movement,
            "holdings": holdings_of(self._working, refdata, shares, yields, self._question, exits),
            "averages": yields.averages if yields else None,
        }


def _had_a_gap(refdata: RefData, index: str, close: Close) -> bool:
    """Whether the index was stopped, out of the rules, or opened on a day with no session."""
    facts = (*refdata.lives.get(index, ()), *refdata.withdrawn, *refdata.superseded)
    was_stopped = any(isinstance(fact, LifeStep | Opening) and fact.index == index for fact in facts)
    editions = (f for f in (*refdata.editions[close.family], *facts) if isinstance(f, Edition))
    own = (edition.definition for edition in editions if edition.definition.family == close.family)
    named = [next((i for i in definition.index if i.code == index), None) for definition in own]
    starts = (refdata.openings.get(index), *(i.start for i in named if i))
    set_out_since = any(s and (close.previous_date or close.date) < s.date < close.date for s in starts)
    return was_stopped or set_out_since or None in named


def _defined(source: Source, moment: int, question: Question) -> tuple[Definition, Index]:
    """An index may have values outside the editions that name it: back-calculated, or since withdrawn."""
    refdata = source.refdata(moment)
    former = [fact for fact in (*refdata.superseded, *refdata.withdrawn) if isinstance(fact, Edition)]
    in_force = (refdata.edition(family, question.date) for family in refdata.editions)
    by_base: dict[str, tuple[Definition, Index]] = {}
    for edition in (*in_force, *chain(*refdata.editions.values()), *former):
        for index in (index for index in edition.definition.index if index.code == question.index):
            by_base.setdefault(index.base, (edition.definition, index))
    if not by_base:
        known = ", ".join(refdata.indices()) or "none"
        raise NoSuchValueError(f"There is no index {question.index}. Known: {known}.")

    def last_published(base: str) -> int:
        closes = source.find(ClosePublished, subject=base, day=question.date, as_of=moment)
        return max(
            (c.moment for c in closes if arithmetic.value_of(c.message.close, question.index)), default=0
        )

    # An edition may have moved it to another base.
    return by_base[max(by_base, key=last_published) if len(by_base) > 1 else next(iter(by_base))]


def _instant(question: Question, definition: Definition, main: Hours) -> dt.time | None:
    """The last publication instant that is not after the time asked for; None for the close."""
    time, step = question.time, definition.publication.every_seconds
    if time is None:
        return None
    if step is None or question.session not in (None, "main"):
        where = "" if step is None else " outside the main session"
        raise NoSuchValueError(f"{question.index} has no intraday values{where}.")
    if time < main.opens:
        raise NoSuchValueError(f"Intraday values begin at {main.opens}.")
    if time >= main.closes:
        return None
    return time_of(second_of(time) // step * step * 10**6)
