"""`kupon verify`."""

from typing import TYPE_CHECKING, Annotated

import typer

from kupon.cli.invocation import Invocation
from kupon.cli.root import command
from kupon.cli.terminal import Styled, say
from kupon_app.errors import RefusedError
from kupon_audit.explain.wording import counted

if TYPE_CHECKING:
    from kupon_app.ops.maintenance import Verified


@command("verify", "Audit")
def verify(
    cli: Invocation,
    public_key: Annotated[
        str | None, typer.Option(metavar="HEX", help="The key that must have signed (KUPON_PUBLIC_KEY).")
    ] = None,
) -> None:
    """Check the log against its hash chains and signed heads. Exit 1 names the first bad entry."""
    from kupon_app.ops import maintenance

    verdict = cli.call(maintenance.verify, maintenance.VerifyRequest(public_key=public_key))
    cli.show(verdict, _show_verdict)
    if not verdict.ok:
        raise RefusedError(
            f"The log is damaged. The first fault: {verdict.faults[0].removesuffix('.')}. Keep the files as "
            "evidence. `kupon restore`, given the archive or a backup, mends what it can or says what to do."
        )


def _show_verdict(verdict: "Verified") -> None:
    for fault in verdict.faults:
        say(Styled("Fault: ", "red"), fault)
    if not verdict.ok:
        return
    say(
        Styled("The log is intact", "green"),
        f": {counted(verdict.entries, 'entry', 'entries')}, up to moment {verdict.last:,}.",
    )
    if verdict.signed_through:
        say(f"Signed through moment {verdict.signed_through:,} by the key {verdict.public_key}.")
    if verdict.signed_through < verdict.last:
        say(
            f"No signed head covers the moments after {verdict.signed_through:,}: a cut there would not show."
        )
    if verdict.signed_through and not verdict.pinned:
        say("That key was read from the heads themselves. To insist on a key you trust: --public-key HEX")
