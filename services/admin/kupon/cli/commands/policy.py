"""`kupon policy` and `kupon change`: which acts need a second person, and that person's decisions."""

from typing import TYPE_CHECKING, Annotated

import typer

from kupon.cli import change_output, options, terminal
from kupon.cli.invocation import Invocation
from kupon.cli.listing import show_page
from kupon.cli.root import command, group

if TYPE_CHECKING:
    from kupon_app.governance.changes import PolicyView

policy = group("policy", "Say which acts need a second person.", "Decide")
change = group("change", "Read and decide the acts that await a second person.", "Decide")

_Id = Annotated[str, typer.Argument(metavar="ID", help="The change, such as CH-2.")]


@command("show", under=policy)
def show_policy(cli: Invocation) -> None:
    """Show the policy."""
    from kupon_app.governance import changes

    cli.show(cli.call(changes.policy, changes.PolicyRequest()), _show_policy)


def _show_policy(view: "PolicyView") -> None:
    terminal.say("A second person is always needed for reviews, restatements and an index's life.")
    terminal.say("By the policy, also for: ", view.second_person or "nothing else", ".")


@command("set", under=policy)
def set_policy(
    cli: Invocation,
    acts: Annotated[
        list[str], typer.Argument(metavar="ACT...", help="editions, releases, corrections; or none.")
    ],
    reason: options.Reason,
) -> None:
    """Name all the acts that are to need a second person. Taking one off needs a second person too."""
    from kupon_app.governance import changes

    request = changes.SetPolicyRequest.model_validate(
        {"second_person": [] if acts == ["none"] else acts, "reason": reason}
    )
    cli.show(cli.call(changes.set_policy, request), change_output.show_acted)


@command("list", under=change)
def list_changes(
    cli: Invocation,
    only_open: Annotated[bool, typer.Option("--open", help="Only those that await a second person.")] = False,
    limit: options.Limit = 40,
    csv: options.Csv = False,
) -> None:
    """List changes, the latest last."""
    from kupon_app.governance import changes

    show_page(
        cli,
        cli.call(changes.changes, changes.ChangesRequest(open=only_open, limit=limit or None)),
        ["Change", "Kind", "About", "State", "Proposed by", "Decided by", "Reason"],
        lambda c: (
            c.change,
            c.kind,
            c.subjects,
            change_output.state_of(c),
            c.proposer,
            c.decided_by,
            c.reason,
        ),
        empty="No change awaits a second person." if only_open else "There are no changes.",
        csv=csv,
        newest_last=True,
    )


@command("show", under=change)
def show_change(cli: Invocation, name: _Id) -> None:
    """Show a change: each row or setting, before and after."""
    from kupon_app.governance import changes

    cli.show(cli.call(changes.change, changes.ChangeRequest(change=name)), change_output.show_change)


@command("approve", under=change)
def approve(cli: Invocation, name: _Id) -> None:
    """Let a change take effect. Whoever proposed it cannot."""
    from kupon_app.governance import changes

    cli.show(cli.call(changes.approve_change, changes.ChangeRequest(change=name)), change_output.show_acted)


@command("decline", under=change)
def decline(cli: Invocation, name: _Id, reason: options.Reason) -> None:
    """Drop a change."""
    from kupon_app.governance import changes

    request = changes.DeclineChangeRequest(change=name, reason=reason)
    cli.show(cli.call(changes.decline_change, request), change_output.show_acted)
