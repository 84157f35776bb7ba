"""The command line. A command's module imports what it needs only when the command runs."""

from importlib import import_module

# fmt: off
_MODULES: tuple[str, ...] = (
    "demo",
    "up",
    "users",
    "recording",
    "exporting",
    "queries",
    "preparing",
    "reviewing",
    "deciding",
    "disclosing",
    "operating",
    "upkeep",
    "explaining",
    "evidence",
    "corrections",
    "restate",
    "replay",
    "what_if",
)
# fmt: on


def main() -> None:
    from kupon.cli.app import app

    for module in _MODULES:
        import_module(f"kupon.cli.{module}")
    app(prog_name="kupon")
