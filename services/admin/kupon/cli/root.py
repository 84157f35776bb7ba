"""How commands and groups are declared, and the options that every command shares."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_args

import typer

from kupon.cli.exits import reported
from kupon.cli.invocation import Invocation
from kupon_contracts.engine import ENGINE

Panel = Literal["Start", "Put data in", "Get results", "Decide", "Audit", "Operate"]
Function = TypeVar("Function", bound=Callable[..., None])

_PLAIN: dict[str, Any] = {"no_args_is_help": True, "rich_markup_mode": "markdown"}
_WHERE = "Where and who"
# The order within each panel of `kupon --help`. A command that is not listed comes last in its panel.
_HELP_ORDER = (
    "demo run up check template fetch load close export site notices values bases intraday bonds value-after "
    "release source reconcile corrections explain evidence replay log verify what-if "
    "status alerts archive backup restore serve"
)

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


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"kupon {version('kupon')} (engine {ENGINE})")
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
    panels, order = get_args(Panel), _HELP_ORDER.split()
    root.registered_commands.sort(key=lambda one: order.index(one.name) if one.name in order else len(order))
    root.registered_commands.sort(key=lambda one: panels.index(one.rich_help_panel))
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
        _, *declared = inspect.signature(function).parameters.values()
        parameters = [
            inspect.Parameter("context", keyword, annotation=typer.Context),
            *(parameter.replace(kind=keyword) for parameter in declared),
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
