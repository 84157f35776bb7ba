"""What the open corrections would change: a fresh run beside what is published."""

import datetime as dt
from collections.abc import Callable
from contextlib import closing
from decimal import Decimal
from operator import attrgetter

from kupon_audit.garbage import seldom_collecting
from kupon_audit.log_view import LogView, StoreReader
from kupon_audit.processes import processes, usable_cores
from kupon_audit.restate.comparison import Findings, Share, compare
from kupon_audit.restate.corrections import corrections
from kupon_audit.restate.scope import Scope, scope_of
from kupon_contracts.events import (
    FamilyFailed,
    SessionOpened,
)
from kupon_contracts.restatements import Afresh, Recalculation
from kupon_contracts.sentences import Sentence, say, worded
from kupon_index.facade import CORE as INDEX
from kupon_index.facade import IndexState
from kupon_log.settings import Settings
from kupon_log.store import Store
from kupon_reference.facade import CORE as REFERENCE

_BOND_DAYS_WORTH_PROCESSES = 300_000
_BONDS_A_PROCESS_COSTS = _BONDS_THE_NOTES_COST = 150
"""Over a year, each takes about as long as the values of a base of this size."""


@seldom_collecting()
def recalculate(
    view: LogView,
    materiality_bp: Decimal,
    progress: Callable[[int, int], None] = lambda done, total: None,
    afresh: Afresh | None = None,
    workers: int | None = None,
) -> Recalculation | None:
    """None if there is nothing to take in now. The same view always gives the same figures.

    A long recalculation runs on all cores, unless `workers` says on how many.
    """
    waiting = [correction for correction in corrections(view) if correction.is_open]
    if not ((waiting or afresh) and view.find(SessionOpened, limit=1)):
        return None
    reference = view.state(REFERENCE)
    clock = reference.clock or dt.datetime.min
    taken = [correction for correction in waiting if correction.is_ripe(clock, reference.refdata.calendar)]
    if not (taken or afresh):
        return None
    live = view.state(INDEX)
    scope = scope_of(view, taken, live, afresh)
    left_out: list[Sentence] = []
    while True:
        outcomes = _compare_shares(view, live, scope, clock, workers, progress)
        found = [outcome for outcome in outcomes if isinstance(outcome, Findings)]
        failures = [outcome for outcome in outcomes if isinstance(outcome, FamilyFailed)]
        if not failures:
            break
        failed = min(failures, key=attrgetter("date", "family"))
        scope.bases = {b: day for b, day in scope.bases.items() if live.refdata.bases()[b] != failed.family}
        left_out.append(
            say(
                "family_left_out",
                "{family} is left as it was published, since its rules fail on {date}.",
                family=failed.family,
                date=failed.date,
            )
        )
    first = found[0]
    left_out.sort(key=lambda note: repr(note.coded))
    notes = {repr(note.coded): note for note in (*left_out, *(n for each in found for n in each.notes))}
    standings = first.repriced | {family: one for each in found for family, one in each.standings.items()}
    # Sorted by family, so that the figures do not show how the work was shared out.
    return Recalculation(
        basis=view.moment,
        since=first.since,
        corrections=tuple(correction.moment for correction in taken),
        materiality_bp=materiality_bp,
        changes=tuple(sorted((c for each in found for c in each.changes), key=attrgetter("family"))),
        closes=tuple(sorted((c for each in found for c in each.closes), key=attrgetter("family"))),
        intraday=tuple(
            sorted((i for each in found for i in each.intraday), key=attrgetter("intraday.family"))
        ),
        supplied_bases=first.bases,
        **worded(base_notes=notes.values()),
        afresh=afresh,
        sessions=first.sessions,
        carry=first.carry,
        standings=dict(sorted(standings.items())),
    )


def _compare_shares(
    view: LogView,
    live: IndexState,
    scope: Scope,
    clock: dt.datetime,
    workers: int | None,
    progress: Callable[[int, int], None],
) -> list[Findings | FamilyFailed]:
    """The first share is calculated here, and each of the others in a process of its own."""
    if workers is None:
        days = (clock.date() - max(scope.since, live.first_day or scope.since)).days
        workers = usable_cores() if days * len(live.refdata.bonds) >= _BOND_DAYS_WORTH_PROCESSES else 1
    own, *others = _shares(live, scope, workers if view.store else 1)
    if not (others and view.store):
        return [compare(view, live, scope, clock, own, progress)]
    with processes(len(others)) as pool:
        asked = (view.store.settings, view.moment, scope, clock)
        futures = [pool.submit(_compare_apart, *asked, share) for share in others]
        return [compare(view, live, scope, clock, own, progress), *(future.result() for future in futures)]


def _shares(live: IndexState, scope: Scope, workers: int) -> list[Share]:
    """Gives each family, largest first, to the share with the fewest bonds. The last has the notes too."""
    family_of = live.refdata.bases()
    sizes = {family_of[base]: 0 for base in sorted(scope.bases)}
    for code, base in live.bases.items():
        if family_of.get(code) in sizes:
            sizes[family_of[code]] += len(base.constituents)
    loads, families = [0] + [_BONDS_A_PROCESS_COSTS] * (workers - 1), [set[str]() for _ in range(workers)]
    loads[-1] += _BONDS_THE_NOTES_COST
    for family in sorted(sizes, key=sizes.__getitem__, reverse=True):
        lightest = loads.index(min(loads))
        loads[lightest] += sizes[family] + 1
        families[lightest].add(family)
    shares = (Share(frozenset(own), at == 0, at == workers - 1) for at, own in enumerate(families))
    return [share for share in shares if any(share)]


def _compare_apart(
    settings: Settings, moment: int, scope: Scope, clock: dt.datetime, share: Share
) -> Findings | FamilyFailed:
    with closing(Store(settings)) as store, seldom_collecting():
        view = LogView(StoreReader(store), moment)
        return compare(view, view.state(INDEX), scope, clock, share)
