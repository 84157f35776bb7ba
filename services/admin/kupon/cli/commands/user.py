"""`kupon user`: the people and programs that may use the console and the API."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from kupon.cli import terminal
from kupon.cli.commands.up import gateway_settings
from kupon.cli.invocation import Invocation
from kupon.cli.root import command, group
from kupon_app.errors import BadInputError

if TYPE_CHECKING:
    from kupon_gateway.auth.users import Users

user = group("user", "Say who may use the console and the API.", "Operate")

_Name = Annotated[str, typer.Argument(metavar="NAME", show_default=False)]
_Roles = Annotated[
    list[str],
    typer.Option(
        "--role", metavar="ROLE", help="viewer, feed, operator, approver or compliance; repeatable."
    ),
]
_FromStdin = Annotated[bool, typer.Option("--password-stdin", help="Read the password from standard input.")]


@command("add", under=user, json=False)
def add(
    cli: Invocation,
    name: _Name,
    roles: _Roles,
    password_stdin: _FromStdin = False,
    no_password: Annotated[bool, typer.Option("--no-password", help="For a program: tokens only.")] = False,
) -> None:
    """Add a user."""
    if password_stdin and no_password:
        raise BadInputError("Give --password-stdin or --no-password, not both.")
    users = _users(cli)
    users.newcomer(name, roles)
    added = users.add(name, roles, None if no_password else _password(password_stdin))
    terminal.say(f"Added {added.name}: ", added.roles, ".")


@command("list", under=user)
def list_(cli: Invocation) -> None:
    """Show the users and their roles."""
    from pydantic import JsonValue, RootModel

    users = _users(cli)
    rows = [(one.name, list(one.roles), one.password is not None, len(one.tokens)) for one in users.all()]
    columns = ["name", "roles", "password", "tokens"]
    if cli.json:
        terminal.json(
            RootModel[JsonValue].model_validate([dict(zip(columns, row, strict=True)) for row in rows])
        )
    elif rows:
        terminal.table([column.title() for column in columns], rows)
    else:
        terminal.note(f"There are no users in {users.path}. Add one with `kupon user add`.")


@command("remove", under=user, json=False)
def remove(cli: Invocation, name: _Name) -> None:
    """Remove a user. Their sessions and tokens stop working at once."""
    terminal.say(f"Removed {_users(cli).remove(name).name}.")


@command("roles", under=user, json=False)
def set_roles(cli: Invocation, name: _Name, roles: _Roles) -> None:
    """Replace a user's roles."""
    changed = _users(cli).set_roles(name, roles)
    terminal.say(f"{changed.name} is now: ", changed.roles, ".")


@command("password", under=user, json=False)
def password(cli: Invocation, name: _Name, password_stdin: _FromStdin = False) -> None:
    """Set a user's password, and sign them out."""
    users = _users(cli)
    users.require(name)
    terminal.say(f"{users.set_password(name, _password(password_stdin)).name} has a new password.")


@command("token", under=user, json=False)
def token(
    cli: Invocation,
    name: _Name,
    keep: Annotated[bool, typer.Option("--keep", help="Let the earlier tokens go on working.")] = False,
    revoke: Annotated[bool, typer.Option("--revoke", help="End all of them, and make none.")] = False,
) -> None:
    """Print a new API token, in place of the user's earlier ones."""
    if keep and revoke:
        raise BadInputError("Give --keep or --revoke, not both.")
    if revoke:
        terminal.say(f"{_users(cli).revoke_tokens(name).name} has no token now.")
        return
    terminal.say(_users(cli).issue_token(name, keep=keep))
    if sys.stdout.isatty():
        terminal.note("Only its hash is kept, so it cannot be shown again.")


def _users(cli: Invocation) -> "Users":
    from kupon_gateway.auth.users import Users

    return Users(gateway_settings(cli).users_file)


def _password(from_stdin: bool) -> str:
    if from_stdin:
        try:
            return sys.stdin.buffer.readline().decode().rstrip("\r\n")
        except UnicodeError:
            raise BadInputError("The password is not text in UTF-8.") from None
    if not sys.stdin.isatty():
        raise BadInputError("There is no terminal to ask for a password on. Use --password-stdin.")
    return str(typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))
