"""A trial reading: files are read as for a load, and nothing is recorded."""

import datetime as dt
from collections.abc import Callable, Sequence

from kupon_app.app import App, Progress
from kupon_app.ingest import deliveries
from kupon_app.ingest.ingress import Deduplicator, tape_commands_at
from kupon_app.operation import STAFF, Reply, operation
from kupon_app.state_cache import Reference
from kupon_contracts.events import TapeRecorded
from kupon_intake import Delivery
from kupon_intake.reports import Fate
from kupon_market.facade import TapeCommand, rows_of
from kupon_reference.facade import first_fault


class CheckRequest(deliveries.Files):
    published: bool = False
    """Reads `index,date,value` as a published series, not as opening values."""


class RowCount(Reply):
    fate: Fate
    """`recorded` rows go to the log, unless it has them. `used` rows serve the reading, as a date does."""
    rows: int
    why: str | None


class TableRead(Reply):
    table: str
    block: str | None
    rows: int
    ignored_columns: tuple[str, ...]
    fates: tuple[RowCount, ...] = ()
    """What would become of the rows, if there is no problem. The counts add up to `rows`."""


class FileRead(Reply):
    file: str
    container: str | None
    encoding: str | None
    separator: str | None
    tables: tuple[TableRead, ...]
    notes: tuple[str, ...]
    skipped: str | None


class News(Reply):
    """What a load would record."""

    facts: int
    rows: int
    """Of market data."""
    repeats: int
    """Facts and rows that the log has already."""


class Checked(Reply):
    ok: bool
    files: tuple[FileRead, ...]
    problem_count: int
    problems: tuple[str, ...]
    warnings: tuple[str, ...]
    set_aside: tuple[deliveries.SetAsideBonds, ...]
    doubts: tuple[deliveries.Doubt, ...] = ()
    """Those of the warnings that are about one place in a file."""
    news: News | None = None


@operation("POST", "/checks", STAFF, need="read")
def check(app: App, request: CheckRequest) -> Checked:
    """Says what each file is read as, and all of its problems at once. Nothing is recorded."""

    def tape_of(day: dt.date) -> list[TapeCommand]:
        return tape_commands_at(app, [row.moment for row in app.store.cache.find(TapeRecorded, day=day)])

    return check_against(app.reference(), deliveries.recorded_days(app), request, app.progress, tape_of)


def check_against(
    reference: Reference,
    recorded: Sequence[dt.date],
    request: CheckRequest,
    progress: Progress,
    tape_of: Callable[[dt.date], list[TapeCommand]] = lambda _: [],
) -> Checked:
    _, refdata, clock = reference
    with deliveries.read_files(
        request, refdata, progress, published=request.published, clock=clock
    ) as delivery:
        problems, count, stray = deliveries.problems_of(delivery), delivery.problem_count, None
        news = None
        if not count:
            fresh = [fact for fact, _ in refdata.diff(delivery.facts)]
            rows = _new_rows(delivery, tape_of)
            repeats = len(delivery.facts) + delivery.tape_rows - len(fresh) - rows
            news = News(facts=len(fresh), rows=rows, repeats=repeats)
            if fault := first_fault(fresh, refdata, clock):
                problems, count = [fault], 1
            stray = deliveries.stray_date(delivery, recorded, clock)
        return Checked(
            ok=not count,
            files=tuple(FileRead.model_validate(report, from_attributes=True) for report in delivery.files),
            problem_count=count,
            problems=tuple(problems),
            warnings=(*([stray] if stray else []), *map(str, delivery.doubts)),
            set_aside=deliveries.set_aside_by_reason(delivery),
            doubts=deliveries.doubts_of(delivery),
            news=None if count else news,
        )


def _new_rows(delivery: Delivery, tape_of: Callable[[dt.date], list[TapeCommand]]) -> int:
    repeats = 0
    for day in delivery.days():
        if recorded := tape_of(day):
            deduplicator = Deduplicator(recorded, restoring=True, distinct=True)
            for batch in delivery.batches(day):
                fresh = deduplicator.admit(batch, None)
                repeats += rows_of(batch) - (rows_of(fresh.batch) if fresh else 0)
    return delivery.tape_rows - repeats
