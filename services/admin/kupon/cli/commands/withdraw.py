"""`kupon withdraw`."""

from typing import Annotated

import typer

from kupon.cli import change_output
from kupon.cli.effect_output import Preview, Reason, required, show_effect
from kupon.cli.invocation import Invocation
from kupon.cli.root import command
from kupon_app.errors import BadInputError


@command("withdraw", "Decide")
def withdraw(
    cli: Invocation,
    table: Annotated[
        str, typer.Argument(metavar="TABLE", help="A reference table, editions, lives or close.")
    ],
    key: Annotated[
        list[str], typer.Argument(metavar="KEY...", help="The row's key, or the beginning of it.")
    ],
    reason: Reason = None,
    preview: Preview = False,
) -> None:
    """Withdraw a recorded row, an edition, or a close that should never have been held.

    For example `actions ISSUER 2026-03-04`, `bases RUCBHY 2026-03-06`, `editions high-yield 2026-03-04`,
    or `close 2026-03-09`, with a last day if there are several. Loading the row again puts it back.
    """
    if table in ("deals", "quotes", "prices"):
        raise BadInputError(f"To withdraw {table}, load their rows again with the status cancelled.")
    from kupon_app.governance import withdrawals

    if preview and table == "close":
        raise BadInputError(
            "A close has no preview. `kupon restate propose` shows what its withdrawal changes."
        )
    if preview:
        from kupon_app.acts.previews import PreviewWithdrawalRequest, preview_withdrawal

        asked = PreviewWithdrawalRequest.model_validate({"table": table, "key": key})
        cli.show(cli.call(preview_withdrawal, asked), show_effect)
        return
    reason = required(reason)
    if table != "close":
        row = withdrawals.WithdrawRequest.model_validate({"table": table, "key": key, "reason": reason})
        cli.show(cli.call(withdrawals.withdraw, row), change_output.show_acted)
        return
    if len(key) > 2:
        raise BadInputError("Name the day of the close, or the first day and the last.")
    days = withdrawals.WithdrawCloseRequest.model_validate(
        {"date": key[0], "until": key[-1], "reason": reason}
    )
    cli.show(cli.call(withdrawals.withdraw_close, days), change_output.show_acted)
