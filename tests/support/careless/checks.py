"""What must hold after each step of a history, and at its end."""

import datetime as dt
from operator import attrgetter

from kupon_app.disclosure.notices import issued_notices
from kupon_app.reviews.histories import review_files
from kupon_audit.explain.models import Question
from kupon_audit.explain.values import answer
from kupon_audit.replay.proposals import ProposalJob, rederive
from kupon_contracts import decisions, events
from kupon_contracts.commands import AdvanceClock
from kupon_contracts.core import Origin
from kupon_contracts.facts import Edition
from kupon_index.core import CORE as INDEX
from kupon_log.snapshots import save
from kupon_market.core import CORE as MARKET
from support.careless.decided import holdings
from support.careless.market import FIRST_DAY, revised
from support.memory_log import MemorySource, writer_of
from support.restating import instants, published, series
from support.simulation import CORES

_ORIGIN = Origin(0, "oracle")


def after_a_step(h, before):
    """`Simulation` has checked that no service failed, and `Decided` that the approved base is in force."""
    caused = [event for _, (_, *of_turn) in h.market.turns[before:] for event in of_turn]
    if any(writer_of(event) == "base" or isinstance(event, events.SessionOpened) for event in caused):
        _bases_are_as_told(h)
    _explain_agrees(h, before)


def _bases_are_as_told(h):
    states, files = h.market.states, review_files(h.clerk)
    notices = [notice for notice in issued_notices(h.clerk, h.log.settled()) if not notice.head.withdrawn]
    today, told = states["base"].today, {}
    for notice in reversed(notices):
        for code, effective, constituents in _announced(h, notice.head, files):
            calendar = h.log.refdata(notice.head.moment).calendar
            if (day := effective if notice.head.kind == "restatement" else calendar.roll(effective)) <= today:
                told.setdefault(code, {})[day] = notice, constituents
            if notice.head.kind == "restatement":  # It also outdates a later day's notice of no change.
                told[code] = {
                    d: each
                    for d, each in told[code].items()
                    if d <= day or not _is_no_change(h, each[0].head)
                }
    for code in h.decided.bases.keys() & h.refdata.bases().keys():
        base = h.decided.in_force(code)
        assert holdings(states["index"].bases[code].constituents) == holdings(base.constituents)
        assert holdings(states["base"].in_force[code].base.constituents) == holdings(base.constituents)
        for name in (name for name in base.reviews if name in files):
            assert files[name].approvals, f"a base rests on a review that was never approved: {code}, {name}"
        notice, constituents = told[code][max(told[code])]
        assert holdings(constituents) == holdings(base.constituents), (
            f"the base in force is not the one in its notice: {code}, {notice.head.notice}"
        )
        if notice.head.moment > h.worded_through and notice.head.kind == "base":
            assert f"Bonds in the base: {len(constituents)}." in notice.worded().en.body
    h.worded_through = h.log.settled()


def _announced(h, head, files):
    """What a notice announces: each base, with its first day and its bonds."""
    name, _, number = head.notice.partition(".")
    if head.kind == "restatement":
        for _, took in h.log.events(events.BaseTookEffect, moment=head.moment):
            yield took.base.base, took.base.effective, took.base.constituents
    elif name in files:
        approval = files[name].approvals[int(number or 1) - 1]
        for draft in files[name].as_approved(approval).drafts:
            if draft.base in approval.event.bases:
                yield draft.base, head.effective, draft.constituents
    elif head.kind == "base":
        base = h.log.find(decisions.BaseRevised)[int(name.removeprefix("BS-")) - 1].message.base
        yield base.base, base.effective, base.constituents


def _is_no_change(h, head):
    revised = h.log.find(decisions.BaseRevised)
    return (
        head.notice.startswith("BS-")
        and revised[int(head.notice.removeprefix("BS-")) - 1].message.base.continues
    )


def _explain_agrees(h, before):
    """On one value: mostly one that this step published or touched."""
    touched = {row.subject for row in h.log.find(events.ValuesTouched, after=before)}
    rows = h.log.find(events.ClosePublished, events.IntradayPublished)
    if not rows:
        return
    row = h.chance.choice([row for row in rows if row.moment > before or row.subject in touched] or rows)
    if isinstance(row.message, events.ClosePublished):
        close = row.message.close
        question = {"index": h.chance.choice(close.values).index, "session": close.session}
    elif (values := row.message.intraday).series:
        time = dt.datetime.min + dt.timedelta(
            seconds=min(values.last, 14 * 3600) if values.first < 14 * 3600 else values.first
        )
        question = {"index": h.chance.choice(values.series).index, "time": time.time()}
    else:
        return
    told = answer(MemorySource(h.log), Question(date=row.day, **question)).explanation
    assert not told.discrepancies, f"explain disagrees: {question} of {row.day}: {told.discrepancies}"


def as_a_fresh_run(h):
    """The fresh run starts from nothing, on the rows and bases that stand, and meets no correction."""
    _bases_rest_on_what_stands(h)
    ours, fresh = published(h.market), _fresh_run(h)
    closes, expected = series(ours), series(fresh)
    assert closes.keys() == expected.keys(), (
        f"other closes than a fresh run's: {sorted(closes.keys() ^ expected.keys())[:4]}"
    )
    figures = attrgetter("state", "lines", "indicators")
    for key, close in expected.items():
        was, now = (next(v.value for v in each.values if v.index == key[0]) for each in (closes[key], close))
        assert was == now, f"a value is not a fresh run's: {key} is {was}, and should be {now}"
        assert figures(closes[key]) == figures(close), f"a close is not a fresh run's: {key}"
    ours, fresh = instants(ours), instants(fresh)
    # While a close is held there are no intraday values, and a release does not make up for them.
    released = {row.message.base for row in h.log.find(events.CloseReleased)}
    lacking = {index for (index, *_), close in closes.items() if close.base in released}
    differing = [key for key in ours | fresh if key[0] not in lacking and ours.get(key) != fresh.get(key)]
    assert not differing, f"intraday values are not a fresh run's: {differing[:4]}"


def _bases_rest_on_what_stands(h):
    files, closes = review_files(h.clerk), series(published(h.market)).values()
    notes = [note for row in h.log.find(events.RestatementProposed) for note in row.message.base_notes]
    calculated = {close.base for close in closes if close.state == "calculated"}
    for code, by_day in h.decided.bases.items():
        for base in by_day.values() if code in calculated else ():
            where = f"{code} from {base.effective}"
            assert not h.decided.revoked.intersection(base.reviews), f"a revoked review is in force: {where}"
            if base.kind != "supplied" or base.continues:
                continue
            given = (
                files[base.reviews[0]].latest.review.supplied_for
                if base.reviews[0] in files
                else base.effective
            )
            supply = h.refdata.supplied.get(code, {}).get(given)
            assert supply, f"a withdrawn supply is in force: {where}"
            bonds = {line.bond for line in supply.lines}
            is_whole = holdings(base.constituents).keys() == bonds
            is_unusable = any(f"{code}: the corrected supply for {given} cannot be" in note for note in notes)
            assert (
                is_whole or is_unusable or (base.reviews[1:] and holdings(base.constituents).keys() < bonds)
            ), f"a corrected supply is not in force: {where}"


def _standing_facts(h):
    """An index that an edition adds is back-calculated, as if the earlier editions had had it."""
    facts = [fact for fact in h.tables.facts.values() if not fact.cancelled]
    editions = [fact for fact in facts if isinstance(fact, Edition)]
    for fact in facts:
        if isinstance(fact, Edition):
            own = [e for e in editions if e.definition.family == fact.definition.family]
            begun = [e for e in own if (e.effective or dt.date.min) <= h.market.states["index"].today]
            known = {
                i.code
                for e in own
                if (e.effective or dt.date.min) <= (fact.effective or dt.date.min)
                for i in e.definition.index
            }
            begun.sort(key=lambda e: e.effective or dt.date.min, reverse=True)
            added = {i.code: i.model_dump() for e in begun for i in e.definition.index if i.code not in known}
            if added:
                indices = [*(index.model_dump() for index in fact.definition.index), *added.values()]
                fact = Edition(definition=revised(fact.definition, index=indices), effective=fact.effective)
        yield fact


def _fresh_run(h):
    market, index, happened = MARKET.state(), INDEX.state(), []
    bases = [base for code in h.refdata.bases() for base in h.decided.bases.get(code, {}).values()]
    bases.sort(key=attrgetter("effective"))

    def send(message):
        for event in MARKET.turn(market, [message], _ORIGIN):
            happened.extend(INDEX.turn(index, [event], _ORIGIN))
            opens = isinstance(event, events.SessionOpened) and event.session == "morning"
            while opens and bases and bases[0].effective <= event.date:
                INDEX.step(index, events.BaseTookEffect(base=bases.pop(0)), _ORIGIN)

    send(events.FactsRecorded(facts=tuple(_standing_facts(h))))
    stated = h.log.find(events.ExitPriceStated, decisions.ExitPriceWithdrawn, events.CloseReleased)
    INDEX.recall(index, (row.message for row in stated), _ORIGIN)
    for day in (FIRST_DAY + dt.timedelta(n) for n in range((h.clock.date() - FIRST_DAY).days + 1)):
        for command in h.tables.commands(day):
            send(command)
        send(AdvanceClock(to=h.refdata.calendar.ends_at(day)))
    return happened


def replays(h):
    """As `kupon replay` does: the same bytes and recalculations, and the same states after a restart."""
    states = {core.name: h.log.state_at(core, h.began) for core in CORES}
    for origin, recorded in h.market.turns[h.began :]:
        woven = recorded[:1]
        for core in CORES:
            woven = core.turn(states[core.name], woven, origin)
        assert [e.encode() for e in woven[1:]] == [e.encode() for e in recorded[1:]], (
            f"replay differs: {origin}"
        )
    for core in CORES:
        restarted = h.log.state_at(core, h.log.settled())
        assert save(restarted).state == save(states[core.name]).state, f"a restart differs: {core.name}"
    for row in h.log.find(events.RestatementProposed):
        difference = rederive(h.clerk.view(), ProposalJob(row.moment)).difference
        assert difference is None, f"a recalculation does not replay: {difference}"
