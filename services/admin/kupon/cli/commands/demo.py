"""`kupon demo`: a made-up market through all the indices, a restatement, and then the console."""

import os
import shlex
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kupon.cli import summaries, terminal
from kupon.cli.commands.export import export_results
from kupon.cli.invocation import Invocation
from kupon.cli.root import command
from kupon.cli.terminal import Styled, heading, say
from kupon_app.errors import RefusedError
from kupon_audit.explain.wording import counted

if TYPE_CHECKING:
    from kupon.demo.spec import BadDeal, Market
    from kupon_app.app import App
    from kupon_publisher.facade import PublisherSettings

_FOLDER = Path("kupon-demo")
_ACTOR = "demo"
_MADE_UP = "Every issuer, bond, deal and value here is made up, and says nothing about any real index."
_STORY = {
    "default": "The issuer of {} defaults",
    "delisting": "{} is delisted",
    "downgrade": "{} is downgraded",
    "amortisation": "{} repays part of its face",
    "redemption": "{} is redeemed",
    "refused_base": "The sponsor supplies a base for {} that breaks its rules",
}


@command("demo", "Start", json=False)
def demo(
    cli: Invocation,
    no_serve: Annotated[
        bool, typer.Option("--no-serve", help="Exit instead of serving the console.")
    ] = False,
    small: Annotated[bool, typer.Option("--small", help="Six weeks instead of fourteen months.")] = False,
) -> None:
    """Run all 15 indices over a made-up market, restate a bad deal, write the site, and open the console.

    It works in ./kupon-demo, or in --data. Where there is no terminal, it exits instead of serving.
    """
    data = cli.data = cli.data or _FOLDER
    app = _demo_app(cli)
    from kupon.demo import DEMO, SMALL, write_market
    from kupon_app.ingest import deliveries, run
    from kupon_app.values import standings

    say(Styled("Kupon demo. ", "bold"), Styled(_MADE_UP, "yellow"))
    sys.stdout.flush()
    folder = data / "market"
    _require_same_market(app, folder, small)
    cli.progress("Making the market", 0, 0)
    market = write_market(folder, SMALL if small else DEMO)
    ran = run.run(app, deliveries.FilesToRecord(files=(folder,)))
    cli.progress.clear()
    sizes = f"{market.bonds:,} bonds, {market.deals:,} deals and {market.quotes:,} quotes"
    say(f"{sizes}, with index values from {market.first_day} to {market.last_day}.")
    if not ran.outcome.published:
        say("This folder has been through the market already, so nothing is calculated twice.")
    _show_story(app, market)
    if market.bad_deal:
        _restate(cli, app, market.bad_deal)
    summaries.show_indices(standings.standings(app).indices)
    export_results(cli, data / "out")
    site = _publish(cli, app, data)
    _show_what_to_try(data, market)
    say("The public site: ", Styled((site.folder / "en" / "index.html").as_uri(), "bold"))
    if not no_serve and sys.stdin.isatty() and sys.stdout.isatty():
        from kupon.cli.commands.up import serve_demo

        serve_demo(cli, site)


def _demo_app(cli: Invocation) -> "App":
    """Refuses any log but the demo's, because made-up data could never be removed from it."""
    if os.environ.get("KUPON_REDIS_URL"):
        raise RefusedError("The demo keeps its made-up data in a folder of its own: unset KUPON_REDIS_URL.")
    app = cli.app("write", create=True).acting(_ACTOR, cli.progress)
    from kupon_contracts.core import COMMANDS

    log = app.store.log
    if log.last() > 1 and log.entry(COMMANDS, 2).actor != _ACTOR:
        raise RefusedError(f"{cli.data} holds a log that is not the demo's. Name a new folder with --data.")
    return app


def _require_same_market(app: "App", folder: Path, small: bool) -> None:
    from kupon.demo import DEMO, SMALL

    app.store.wait()
    opened = {opening.date for opening in app.refdata().openings.values()}
    first_day = (SMALL if small else DEMO).first_day
    if opened and app.refdata().calendar.previous_working(first_day) not in opened:
        again = "without --small" if small else "with --small"
        raise RefusedError(f"{folder.parent} holds the demo {again}. Name a new folder with --data.")


def _show_story(app: "App", market: "Market") -> None:
    from kupon_app.reviews.histories import review_files

    files = review_files(app).values()
    scheduled = sum(event.kind == "scheduled" for file in files for _, event in file.approvals)
    heading(f"What happened, besides {counted(scheduled, 'scheduled review')}")
    for event in market.events:
        say(f"  {event.day}  {_STORY[event.kind].format(event.subject)}.")
    heading("What the platform made of it")
    terminal.table(["Review", "From", "Family", "Kind", "Outcome", "Cause"], _extraordinary(app), indent="  ")


def _extraordinary(app: "App") -> Iterator[tuple[object, ...]]:
    from kupon.cli.review_output import state_of
    from kupon_app.reviews.histories import review_files

    for file in review_files(app).values():
        if not (file.approvals and file.approvals[0].event.kind in ("scheduled", "supplied")):
            row = file.row()
            cause = row.obstacles[0] if row.obstacles else row.cause.partition(". ")[0].rstrip(".")
            outcome = Styled("refused", "red") if row.obstacles else state_of(row)
            yield row.review, row.effective, row.family, row.kind, outcome, cause


def _restate(cli: Invocation, app: "App", bad: "BadDeal") -> None:
    """Corrects and restates the bad deal, unless an earlier demo has done so."""
    from kupon_app.ingest import load
    from kupon_app.restatements import decisions, queries
    from kupon_contracts.events import RestatementApproved

    operator, approver = (app.acting(name, cli.progress) for name in ("operator", "approver"))
    reason = f"Deal {bad.deal} in {bad.bond} was typed as {bad.price} instead of {bad.right_price}"
    if not app.store.cache.count(RestatementApproved):
        load.load(operator, load.LoadRequest(files=(bad.correction,), reason=reason))
        for_the_public = f"A deal in {bad.bond} was entered at a wrong price"
        decisions.propose_restatement(operator, decisions.ProposeRequest(reason=for_the_public))
        outcome = decisions.approve_restatement(approver, decisions.ApproveRequest())
        if not outcome.ok:
            raise RefusedError(outcome.message)
    cli.progress.clear()
    (approved,) = app.store.cache.find(RestatementApproved, limit=1)
    view = queries.restatement(app, queries.RestatementRequest(restatement=approved.subject or ""))
    heading("A bad deal, and its restatement")
    say(f"  {bad.day}  {reason}.")
    say(f"  The user {view.proposer} loaded the correction, and proposed {view.restatement}.")
    say(f"  The user {view.decided_by} approved it.")
    terminal.table(
        ["Index", "Date", "First published", "Now", "bp", "Values revised"],
        (
            (c.index, c.date, c.old, c.new, c.basis_points, index.values)
            for index in view.indices
            for c in view.changes
            if (c.index, c.date, c.session) == (index.index, bad.day, "main")
        ),
        indent="  ",
    )


def _publish(cli: Invocation, app: "App", data: Path) -> "PublisherSettings":
    """Every setting is given, so that made-up values never reach a real site or webhook."""
    from kupon_publisher.facade import PublisherSettings, publish_once

    site = PublisherSettings(
        data=data,
        site=data / "site",
        site_store="",
        webhooks="",
        administrator="Demo Index Company",
        administrator_ru="Демонстрационная индексная компания",
        site_note=_MADE_UP,
        site_note_ru="Все эмитенты, облигации и значения здесь вымышлены и не относятся к реальным индексам.",
    )
    app.store.wait()
    publish_once(app, site)
    cli.progress.clear()
    return site


def _show_what_to_try(data: Path, market: "Market") -> None:
    day = market.bad_deal.day if market.bad_deal else market.last_day
    heading("Things to try")
    for words in (f"explain RUCBHYTR {day}", "review list", "notices RS-1", "status", "replay", "verify"):
        say(f"  kupon {words} --data ", shlex.quote(str(data)))
    say()
    say("The input is in ", data / "market", ", and the results are in ", data / "out", ".")
