"""`kupon export`."""

import datetime as dt
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from kupon.cli import options, terminal
from kupon.cli.invocation import Invocation
from kupon.cli.options import day_option
from kupon.cli.root import command
from kupon.cli.saving import require_folder, save
from kupon_app.errors import BadInputError

_CONSTITUENT_FILES: tuple[Literal["close", "opening", "pro-forma"], ...] = ("close", "opening", "pro-forma")


@command("export", "Get results", json=False)
def export(
    cli: Invocation,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")],
    first_published: options.FirstPublished = False,
    as_of: options.AsOf = None,
    intraday: Annotated[bool, typer.Option("--intraday", help="Also intraday.csv: every instant.")] = False,
    constituents: Annotated[
        bool, typer.Option("--constituents", help="Also a day's close, next-day opening and pro-forma files.")
    ] = False,
    date: Annotated[
        dt.date | None, day_option(help="The day of --constituents. Default: the last close.")
    ] = None,
    index: Annotated[str | None, typer.Option(metavar="CODE", help="Only this index and its base.")] = None,
    since: options.Since = None,
    until: options.Until = None,
) -> None:
    """Write values.csv and bases.csv, in their latest revision unless asked."""
    if date and not constituents:
        raise BadInputError(
            "--date is the day of --constituents. To narrow the values, use --since and --until."
        )
    require_folder(out)
    from kupon_app.values import constituent_files, exports

    # All files are read as of one moment, so they agree even if a close is published meanwhile.
    chosen: dict[str, Any] = {
        "first_published": first_published,
        "as_of": _pinned(cli, as_of),
        "index": index,
    }
    written = export_results(cli, out, **chosen, since=since, until=until)
    if intraday:
        file = cli.call(exports.export_intraday, exports.ExportRequest(**chosen, since=since, until=until))
        written.append(save(file, out / "intraday.csv"))
    for kind in _CONSTITUENT_FILES if constituents else ():
        request = constituent_files.ConstituentsRequest(**chosen, kind=kind, date=date)
        file = cli.call(constituent_files.export_constituents, request)
        written.append(save(file, out / Path(file.name).name))
    cli.progress.clear()
    for path in written:
        terminal.say(path)


def export_results(cli: Invocation, out: Path, **chosen: Any) -> list[Path]:
    from kupon_app.values import exports

    request = exports.ExportRequest(**chosen | {"as_of": _pinned(cli, chosen.get("as_of"))})
    return [
        save(cli.call(exports.export_values, request), out / "values.csv"),
        save(cli.call(exports.export_bases, request), out / "bases.csv"),
    ]


def _pinned(cli: Invocation, as_of: str | None) -> str:
    from kupon_app.ops import events

    return str(cli.call(events.moment, events.MomentRequest(as_of=as_of)).moment)
