"""`kupon user`: the people and programs that may use the console and the API."""

import datetime as dt
import sys
from typing import TYPE_CHECKING, Annotated

import typer

from kupon.cli import options, terminal
from kupon.cli.commands.up import gateway_settings
from kupon.cli.invocation import Invocation
from kupon.cli.root import command, group
from kupon_app.errors import BadInputError

if TYPE_CHECKING:
    from kupon_gateway.auth.users import User, Users

user = group("user", "Say who may use the console and the API.", "Operate")

_Name = Annotated[str, typer.Argument(metavar="NAME", show_default=False)]
_Roles = Annotated[
    list[str],
    typer.Option(
        "--role", metavar="ROLE", help="viewer, feed, operator, approver or compliance; repeatable."
    ),
]
_Reason = Annotated[str | None, typer.Option(metavar="TEXT", help="Why. It shows in the register.")]
_FromStdin = Annotated[bool, typer.Option("--password-stdin", help="Read the password from standard input.")]


@command("add", under=user, json=False)
def add(
    cli: Invocation,
    name: _Name,
    roles: _Roles,
    password_stdin: _FromStdin = False,
    no_password: Annotated[bool, typer.Option("--no-password", help="For a program: tokens only.")] = False,
    reason: _Reason = None,
) -> None:
    """Add a user."""
    if password_stdin and no_password:
        raise BadInputError("Give --password-stdin or --no-password, not both.")
    users = _editing(cli, reason)
    users.newcomer(name, roles)
    added = users.add(name, roles, None if no_password else _password(password_stdin))
    terminal.say(f"Added {added.name}: ", added.roles, ".")


@command("list", under=user)
def list_(cli: Invocation) -> None:
    """Show the users and their roles."""
    from pydantic import JsonValue, RootModel

    users = _users(cli)
    rows = [
        (one.name, list(one.roles), one.password is not None, len(one.working_tokens()), _expiries(one))
        for one in users.all()
    ]
    columns = ["name", "roles", "password", "tokens", "expire"]
    if cli.json:
        terminal.json(
            RootModel[JsonValue].model_validate([dict(zip(columns, row, strict=True)) for row in rows])
        )
    elif rows:
        terminal.table([column.title() for column in columns], rows)
    else:
        terminal.note(f"There are no users in {users.path}. Add one with `kupon user add`.")


@command("remove", under=user, json=False)
def remove(cli: Invocation, name: _Name, reason: _Reason = None) -> None:
    """Remove a user. Their sessions and tokens stop working at once."""
    terminal.say(f"Removed {_editing(cli, reason).remove(name).name}.")


@command("roles", under=user, json=False)
def set_roles(cli: Invocation, name: _Name, roles: _Roles, reason: _Reason = None) -> None:
    """Replace a user's roles."""
    changed = _editing(cli, reason).set_roles(name, roles)
    terminal.say(f"{changed.name} is now: ", changed.roles, ".")


@command("password", under=user, json=False)
def password(
    cli: Invocation, name: _Name, password_stdin: _FromStdin = False, reason: _Reason = None
) -> None:
    """Set a user's password, and sign them out."""
    users = _editing(cli, reason)
    users.require(name)
    terminal.say(f"{users.set_password(name, _password(password_stdin)).name} has a new password.")


@command("token", under=user, json=False)
def token(
    cli: Invocation,
    name: _Name,
    keep: Annotated[bool, typer.Option("--keep", help="Let the earlier tokens go on working.")] = False,
    revoke: Annotated[bool, typer.Option("--revoke", help="End all of them, and make none.")] = False,
    expires: Annotated[dt.date | None, options.day_option(help="Its last day, in Moscow.")] = None,
    reason: _Reason = None,
) -> None:
    """Print a new API token, in place of the user's earlier ones."""
    from kupon_app.as_of import MOSCOW

    if revoke and (keep or expires):
        raise BadInputError(f"Give {'--keep' if keep else '--expires'} or --revoke, not both.")
    if revoke:
        terminal.say(f"{_editing(cli, reason).revoke_tokens(name).name} has no token now.")
        return
    end = dt.datetime.combine(expires, dt.time(23, 59, 59), MOSCOW) if expires else None
    terminal.say(_editing(cli, reason).issue_token(name, keep=keep, expires=end))
    if sys.stdout.isatty():
        terminal.note("Only its hash is kept, so it cannot be shown again.")


def _users(cli: Invocation) -> "Users":
    from kupon_gateway.auth.users import Users

    return Users(gateway_settings(cli).users_file)


def _editing(cli: Invocation, reason: str | None) -> "Users":
    from kupon_gateway.auth.users import Users

    try:
        actor = cli.user
    except BadInputError:  # In a container the login is the platform's own name, which no person may use.
        actor = "(the host's account)"
    return Users(gateway_settings(cli).users_file, actor=actor, reason=reason)


def _expiries(one: "User") -> list[str]:
    return [str(one.expiries[token].date()) for token in one.working_tokens() if token in one.expiries]


def _password(from_stdin: bool) -> str:
    if from_stdin:
        try:
            return sys.stdin.buffer.readline().decode().rstrip("\r\n")
        except UnicodeError:
            raise BadInputError("The password is not text in UTF-8.") from None
    if not sys.stdin.isatty():
        raise BadInputError("There is no terminal to ask for a password on. Use --password-stdin.")
    return str(typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))
