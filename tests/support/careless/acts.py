"""What the administrator may do next. Nothing checks that an act is sensible, and many are refused."""

import datetime as dt

from kupon_app.governance.withdrawals import WithdrawRequest, key_of, withdrawal_of
from kupon_app.restatements import decisions as restatements
from kupon_app.reviews import decisions as reviews
from kupon_contracts import commands, facts
from kupon_contracts.reviews import AcceptBreaches, Exclude, SetDate, SetQuantity
from kupon_contracts.tape import E8, DealTerms
from support.careless.market import EURO, FIRST_DAY, UNIVERSE, revised, tape
from support.markets import action, flow, rating, supplied
from support.mistakes import deals_command, quotes_command

WHY = "It seemed right"
ACTS = {}
"""Each with how often it is chosen."""


def often(weight):
    return lambda act: ACTS.setdefault(act, weight) and act


# Time


def load_and_close(h, until=None):
    calendar, clock = h.refdata.calendar, h.clock
    day = (
        clock.date()
        if clock < calendar.closes_at(clock.date(), "evening")
        else calendar.next_working(clock.date())
    )
    if day > clock.date():
        for command in tape(day, [bond for bond in h.market.bonds if h.chance.random() < 0.9], h.chance):
            h.clerk.ask(command)
    to = dt.datetime.combine(day, until) if until else calendar.closes_at(day, "evening")
    h.clerk.ask(commands.AdvanceClock(to=to, unattended=h.chance.random() < 0.3))


@often(1)
def stop_within_the_day(h):
    load_and_close(h, h.chance.choice([dt.time(8), dt.time(13), dt.time(19, 30)]))


@often(1)
def release(h):
    if held := list(h.market.states["index"].held.values()):
        hold = h.chance.choice(held)
        prices = dict.fromkeys(hold.unpriced, 75)
        h.clerk.ask(commands.ReleaseClose(base=hold.base, date=hold.date, prices=prices, reason=WHY))


# Data


@often(2)
def mistype_the_tape(h):
    day = h.chance.choice(h.refdata.calendar.working_days(FIRST_DAY, h.clock.date() + dt.timedelta(1)))
    bond, price = h.chance.choice(h.market.bonds), h.chance.randrange(60, 100) * E8
    if bond in EURO:
        h.clerk.ask(quotes_command(day, {(12 * 3600 * 10**6, bond): (price, price)}, WHY))
        return
    late = f"late-{len(h.market.turns)}", ("main", 14 * 3600 * 10**6, bond, price, 3, DealTerms())
    number, (session, time, bond, _, quantity, terms) = h.chance.choice([late, *h.tables.deals[day].items()])
    terms = terms.model_copy(update={"cancelled": h.chance.random() < 0.25})
    h.clerk.ask(deals_command(day, {number: (session, time, bond, price, quantity, terms)}, WHY))


@often(4)
def report_trouble(h):
    bond, day = h.chance.choice(h.market.bonds), h.some_day()
    agency, grade = ("S&P", "CCC") if bond in EURO else ("ACRA", "CCC(RU)")
    trouble = [
        action(f"I-{bond}", day, "default"),
        action(bond, day, "delisted"),
        rating(bond if bond in EURO else f"I-{bond}", agency, grade, day),
        action(bond, day, "quantity", 2_500_000),
    ]
    h.record(h.chance.choice(trouble))


@often(2)
def mistype_terms(h):
    bond = h.refdata.bonds[h.chance.choice(h.market.bonds)]
    slips = [
        bond.model_copy(update={"quantity": bond.quantity * 10}),
        flow(f"{bond.bond[0]}1", "coupon", "2026-03-02", 10, start="2025-03-02"),
    ]
    h.record(h.chance.choice(slips))


@often(1)
def give_an_opening(h):
    index = h.some_index()
    date = h.chance.choice([FIRST_DAY, FIRST_DAY, h.some_day()])
    h.record(facts.Opening(index=index, date=date, value=h.chance.choice([100, 1000])))


@often(3)
def supply_a_base(h):
    base = h.chance.choice(list(h.market.taken_over))
    bonds = h.chance.sample(UNIVERSE[h.refdata.bases()[base]], h.chance.randint(2, 3))
    if h.chance.random() < 0.3:
        h.record(supplied(base, h.some_day(), weights=dict.fromkeys(bonds[:2], 50)))
    else:
        h.record(supplied(base, h.some_day(), {bond: h.chance.randint(1, 3) * 10**6 for bond in bonds}))


@often(4)
def withdraw_a_row(h):
    first = [fact for fact in h.tables.facts.values() if fact.table in ("opening", "bases")]
    fact = h.chance.choice(h.recorded if h.recorded and h.chance.random() < 0.85 else first)
    if fact.table not in ("policy", "bonds") and (h.recorded or h.chance.random() < 0.3):
        request = WithdrawRequest(table=fact.table, key=key_of(fact), reason=WHY)
        h.send(withdrawal_of(h.refdata, request))


@often(2)
def put_a_row_back(h):
    if former := h.refdata.superseded[h.superseded_at_first :]:
        h.record(h.chance.choice(former), corrects=True)


@often(0.7)
def withdraw_a_close(h):
    if days := h.refdata.calendar.working_days(FIRST_DAY + dt.timedelta(1), h.clock.date() + dt.timedelta(3)):
        h.record(facts.CalendarDay(date=h.chance.choice(days), day="closed"))


# Reviews


def _some_review(h, wanted=lambda case: True):
    """Mostly a recent one that the act suits."""
    state = h.market.states["base"]
    suited = [name for name, case in (state.settled | state.cases).items() if wanted(case)]
    if suited and h.chance.random() < 0.9:
        return h.chance.choice(suited[-4:])
    return f"RV-{h.chance.randint(1, state.reviews + 1)}"


def _exclusion(h, bonds):
    return Exclude(bond=h.chance.choice(bonds), exit_price_pct=h.chance.choice([None, None, 8, 85]))


@often(4)
def open_a_review(h):
    family = h.chance.choice(h.market.families)
    kind = "full" if h.chance.random() < 0.25 else "exclusion"
    acts = [] if kind == "full" else [_exclusion(h, UNIVERSE[family])]
    acts += [SetDate(effective=h.some_day(ahead=True))] if h.chance.random() < 0.3 else []
    row = reviews.open_review(h.clerk, reviews.OpenRequest(family=family, kind=kind, acts=acts, reason=WHY))
    if h.chance.random() < 0.6:
        reviews.approve_review(h.boss, reviews.ApproveRequest(review=row.review))


@often(7)
def approve(h):
    review = _some_review(h, lambda case: case.is_open)
    reviews.approve_review(
        h.boss if h.chance.random() < 0.9 else h.clerk, reviews.ApproveRequest(review=review)
    )


@often(2)
def decline(h):
    review = _some_review(h, lambda case: case.undecided)
    reviews.decline_review(h.boss, reviews.DeclineRequest(review=review, reason=WHY))


@often(3)
def revoke(h):
    review = _some_review(h, lambda case: case.approved and case.review.kind != "supplied")
    reviews.revoke_review(h.boss, reviews.RevokeRequest(review=review, reason=WHY))


@often(2)
def postpone(h):
    review, date = _some_review(h, lambda case: case.undecided), h.some_day(ahead=True)
    reviews.postpone_review(h.clerk, reviews.PostponeRequest(review=review, date=date, reason=WHY))


@often(3)
def amend(h):
    state, review = (
        h.market.states["base"],
        _some_review(h, lambda c: c.undecided or c.review.kind == "exclusion"),
    )
    case = state.cases.get(review) or state.settled.get(review)
    bonds = UNIVERSE[case.review.family] if case else h.market.bonds
    named = [j.act.bond for j in case.review.judgements if isinstance(j.act, Exclude)] if case else []
    acts = [_exclusion(h, bonds), _exclusion(h, named or bonds), SetQuantity(bond=bonds[1], quantity=10**6)]
    act = AcceptBreaches() if case and case.obstacles else h.chance.choice(acts)
    reviews.amend_review(h.clerk, reviews.AmendRequest(review=review, act=act, reason=WHY))
    if h.chance.random() < 0.5:
        reviews.approve_review(h.boss, reviews.ApproveRequest(review=review))


# Rules and lives


def _edits(h, rules):
    given, base = rules.model_dump(), rules.bases[0]
    if rules.prices.rule != "quote_middle":
        modes = ["main"] if "negotiated" in rules.prices.modes else ["main", "negotiated"]
        yield {"prices": given["prices"] | {"modes": modes}}
        yield {"prices": {"rule": "last_deals", "count": h.chance.randint(1, 3)}}
    if rules.cap:
        yield {
            "cap": given["cap"] | {"steps": [{"from_units": 2, "limit_pct": h.chance.choice([34, 50, 80])}]}
        }
    yield {
        "publication": given["publication"]
        | {"hold_above_pct": None if rules.publication.hold_above_pct else 1}
    }
    yield {
        "screen": [s | {"at_least": 5 * 10**9} if s["rule"] == "outstanding" else s for s in given["screen"]]
    }
    if all(index.code != f"{base}NEW" for index in rules.index):
        own = h.chance.choice([base, f"{base}2"]) if rules.timetable else base
        day = h.some_day()
        # Editions that give one index different starts have no single fresh run to compare with.
        named = (
            i for e in h.refdata.editions[rules.family] for i in e.definition.index if i.code == f"{base}NEW"
        )
        start = {"date": next((index.start.date for index in named), day), "value": 100}
        new = {"code": f"{base}NEW", "base": own, "start": start}
        groups = [
            group | {"bases": list({*group["bases"], own} if base in group["bases"] else group["bases"])}
            for group in given["group"]
        ]
        yield {"index": [*given["index"], new], "group": [g | {"bases": sorted(g["bases"])} for g in groups]}


@often(4)
def edit_the_rules(h):
    family, effective = (
        h.chance.choice(h.market.families),
        h.chance.choice([None, h.some_day(), h.some_day()]),
    )
    rules = h.refdata.edition(family, effective or dt.date.max).definition
    edition = facts.Edition(
        definition=revised(rules, **h.chance.choice(list(_edits(h, rules)))), effective=effective
    )
    is_past = effective is not None and effective <= h.clock.date()
    h.record(edition, corrects=h.chance.random() < (0.9 if is_past else 0.15))


@often(2.5)
def change_a_life(h):
    stopped = [index for index in h.refdata.lives if h.refdata.stop_of(index, dt.date.max)]
    index, day = (
        h.some_index(),
        h.some_day(),
    )
    if stopped and h.chance.random() < 0.6:
        h.record(facts.LifeStep(index=h.chance.choice(stopped), date=h.some_day(ahead=True), step="resume"))
    elif unopened := [
        i
        for i in (index, "MICEXCBITR5Y")
        if i in h.refdata.indices() and i not in h.refdata.openings and h.chance.random() < 0.6
    ]:
        opening = facts.Opening(index=unopened[0], date=h.refdata.calendar.previous_working(day), value=100)
        h.record(facts.LifeStep(index=opening.index, date=day, step="launch"), opening)
    else:
        h.record(
            facts.LifeStep(index=index, date=day, step=h.chance.choice(["suspend", "suspend", "terminate"]))
        )


@often(0.4)
def set_the_policy(h):
    acts = h.chance.sample(["corrections", "editions", "releases"], h.chance.randint(0, 3))
    h.record(facts.Policy(second_person=sorted(acts)))


@often(1.5)
def decide_a_change(h):
    if names := list(h.market.states["reference"].changes):
        name = h.chance.choice(names)
        approval, refusal = (
            commands.ApproveChange(change=name),
            commands.DeclineChange(change=name, reason=WHY),
        )
        h.send(approval if h.chance.random() < 0.7 else refusal, h.boss)


# Restatements


def propose(h):
    restatements.propose_restatement(h.clerk, restatements.ProposeRequest(reason=WHY))


def approve_the_restatement(h):
    if not restatements.approve_restatement(h.boss, restatements.ApproveRequest()).ok:
        restatements.approve_restatement(h.boss, restatements.ApproveRequest())


@often(2)
def restate(h):
    """A proposal may be left open, and decided days later."""
    if not h.market.states["market"].restatements.open:
        propose(h)
    luck = h.chance.random()
    if luck < 0.55:
        approve_the_restatement(h)
    elif luck < 0.7:
        restatements.decline_restatement(h.boss, restatements.DeclineRequest(reason=WHY))
