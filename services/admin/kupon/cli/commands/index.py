"""`kupon index`: an index's life."""

import datetime as dt
from decimal import Decimal
from typing import Annotated, Any

import typer

from kupon.cli import change_output, options
from kupon.cli.effect_output import Preview, Reason, required, show_effect
from kupon.cli.invocation import Invocation
from kupon.cli.options import day_option
from kupon.cli.root import command, group

index = group("index", "Launch, suspend, resume or terminate an index. Two people decide.", "Decide")

_Index = Annotated[str, typer.Argument(metavar="INDEX", help="Such as RUCEU.")]
_FirstWithout = Annotated[dt.date, day_option(help="The first day without a value.")]


def _propose(cli: Invocation, reason: str | None, preview: bool, **fields: Any) -> None:
    from kupon_app.acts.previews import PreviewStepRequest, preview_step
    from kupon_app.governance import lives

    if preview:
        cli.show(cli.call(preview_step, PreviewStepRequest(**fields)), show_effect)
    else:
        request = lives.StepRequest(**fields, reason=required(reason))
        cli.show(cli.call(lives.propose_step, request), change_output.show_acted)


@command("launch", under=index)
def launch(
    cli: Invocation,
    name: _Index,
    date: Annotated[dt.date, day_option(help="The close that it sets out from. It may be in the past.")],
    value: Annotated[Decimal, typer.Option(parser=options.number, metavar="NUMBER", help="Its value there.")],
    reason: Reason = None,
    preview: Preview = False,
) -> None:
    """Propose to start an index. A restatement then back-calculates any history."""
    _propose(cli, reason, preview, index=name, step="launch", date=date, value=value)


@command("suspend", under=index)
def suspend(
    cli: Invocation, name: _Index, date: _FirstWithout, reason: Reason = None, preview: Preview = False
) -> None:
    """Propose to publish no values for a time. The base is kept up to date."""
    _propose(cli, reason, preview, index=name, step="suspend", date=date)


@command("resume", under=index)
def resume(
    cli: Invocation,
    name: _Index,
    date: Annotated[dt.date, day_option(help="The first day with a value again.")],
    reason: Reason = None,
    preview: Preview = False,
) -> None:
    """Propose to end a suspension. The index goes on from its last value."""
    _propose(cli, reason, preview, index=name, step="resume", date=date)


@command("terminate", under=index)
def terminate(
    cli: Invocation, name: _Index, date: _FirstWithout, reason: Reason = None, preview: Preview = False
) -> None:
    """Propose to end an index. Its history stays public."""
    _propose(cli, reason, preview, index=name, step="terminate", date=date)


@command("approve", under=index)
def approve(cli: Invocation, name: _Index) -> None:
    """Approve the proposed step. Whoever proposed it cannot."""
    from kupon_app.governance import lives

    cli.show(cli.call(lives.approve_step, lives.IndexRequest(index=name)), change_output.show_acted)


@command("decline", under=index)
def decline(
    cli: Invocation,
    name: _Index,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why.")] = "No reason was given",
) -> None:
    """Drop the proposed step."""
    from kupon_app.governance import lives

    request = lives.DeclineStepRequest(index=name, reason=reason)
    cli.show(cli.call(lives.decline_step, request), change_output.show_acted)
