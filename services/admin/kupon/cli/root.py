"""Declaring a command: the options that all of them share, and what each failure prints."""

import datetime as dt
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_args

import typer

from kupon.cli.exits import reported
from kupon.cli.invocation import Invocation

Panel = Literal["Start", "Put data in", "Get results", "Decide", "Audit", "Operate"]
Function = TypeVar("Function", bound=Callable[..., None])

_PLAIN: dict[str, Any] = {"no_args_is_help": True, "rich_markup_mode": "markdown"}
_WHERE = "Where and who"

root = typer.Typer(add_completion=False, pretty_exceptions_enable=False, **_PLAIN)

_Data = Annotated[
    Path | None,
    typer.Option(
        "--data", metavar="DIR", help="The data folder (KUPON_DATA; default .kupon).", rich_help_panel=_WHERE
    ),
]
_User = Annotated[
    str | None,
    typer.Option(
        "--user", metavar="NAME", help="Who acts (KUPON_USER; default: login name).", rich_help_panel=_WHERE
    ),
]
_Url = Annotated[
    str | None,
    typer.Option(
        "--url",
        metavar="URL",
        help="A remote platform (KUPON_URL), with your token in KUPON_TOKEN.",
        rich_help_panel=_WHERE,
    ),
]
_Json = Annotated[bool, typer.Option("--json", help="Print the answer as JSON.")]


def day(text: str) -> dt.date:
    """The `parser=` of a date."""
    for form in ("%Y-%m-%d", "%d.%m.%Y"):
        try:
            return dt.datetime.strptime(text, form).date()
        except ValueError:
            continue
    raise typer.BadParameter(f"{text!r} is not a date like 2026-03-02.")


def day_option(*names: str, help: str, panel: str | None = None) -> Any:
    return typer.Option(
        *names, parser=day, metavar="DATE", help=help, show_default=False, rich_help_panel=panel
    )


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"kupon {version('kupon')}")
        raise typer.Exit


@root.callback()
def _shared_options(
    data: _Data = None,
    user: _User = None,
    url: _Url = None,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Kupon administers bond indices. Every value can be explained, replayed and restated.

    New here? Try `kupon demo`.
    """


def run() -> None:
    """Runs the command that was typed, once all of them are declared."""
    panels = get_args(Panel)
    root.registered_commands.sort(key=lambda declared: panels.index(declared.rich_help_panel))
    root(prog_name="kupon")


def group(name: str, help: str, panel: Panel) -> typer.Typer:
    """A command with sub-commands. Declare each with `command(..., under=group)`."""
    commands = typer.Typer(help=help, **_PLAIN)
    root.add_typer(commands, name=name, rich_help_panel=panel)
    return commands


def command(
    name: str, panel: Panel | None = None, *, under: typer.Typer = root, json: bool = True
) -> Callable[[Function], Function]:
    """Declares `def name(cli: Invocation, ...Typer parameters)`, and adds the shared options to it."""

    def declare(function: Function) -> Function:
        def invoke(*, context: typer.Context, as_json: bool = False, **given: Any) -> None:
            before = context.find_root().params
            shared = {key: given.pop(key) for key in ("data", "user", "url")}
            shared = {key: before.get(key) if value is None else value for key, value in shared.items()}
            with reported(), Invocation(json=as_json, **shared) as cli:
                function(cli, **given)

        keyword = inspect.Parameter.KEYWORD_ONLY
        _, *own = inspect.signature(function).parameters.values()
        parameters = [
            inspect.Parameter("context", keyword, annotation=typer.Context),
            *(parameter.replace(kind=keyword) for parameter in own),
            *([inspect.Parameter("as_json", keyword, annotation=_Json, default=False)] if json else []),
            *(
                inspect.Parameter(key, keyword, annotation=annotation, default=None)
                for key, annotation in (("data", _Data), ("user", _User), ("url", _Url))
            ),
        ]
        invoke.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        invoke.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        invoke.__doc__ = function.__doc__
        under.command(name, rich_help_panel=panel)(invoke)
        return function

    return declare
