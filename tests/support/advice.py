"""The command line in this process, and following the advice that it prints."""

import io
import re
import shlex
from contextlib import redirect_stderr, redirect_stdout
from functools import cache
from importlib import import_module
from pkgutil import iter_modules

import typer

from kupon.cli import commands
from kupon.cli.root import root


@cache
def command_tree():
    for module in iter_modules(commands.__path__, "kupon.cli.commands."):
        import_module(module.name)
    return typer.main.get_command(root)


def advised(text):
    """The words of each command that a message names."""
    return [shlex.split(found) for found in re.findall(r"`kupon ([^`]+)`", " ".join(text.split()))]


class Terminal:
    """On the stack of a data folder, which the caller keeps running."""

    def __init__(self, data):
        self._data = str(data)

    def __call__(self, *words, user="clerk", exits=0):
        """Returns all that was printed."""
        printed, code = io.TextIOWrapper(io.BytesIO(), encoding="utf-8"), 0
        with redirect_stdout(printed), redirect_stderr(printed):
            try:
                command_tree().main(["--data", self._data, "--user", user, *map(str, words)], "kupon")
            except SystemExit as ended:
                code = ended.code
        printed.seek(0)
        text = printed.read()
        assert code == exits, text
        return text

    def follow(self, text, price=100):
        """Types each command that the text names. A second person approves, where it says so."""
        for words in advised(text):
            words = [word.replace("=PRICE", f"={price}") for word in words]
            self(*words, user="boss" if "approve" in words else "clerk")
            if words[:2] == ["restate", "propose"]:
                self("restate", "approve", user="boss")
