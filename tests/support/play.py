"""Plays steps on a data folder, under whichever release runs this file, with one start of the stack.

A step is a command line, or the name and fields of a command of the log. Prints the exit codes and outputs.
"""

import contextlib
import io
import json
import sys

from kupon.cli import main
from kupon.stack import running
from kupon_contracts.registry import MESSAGES
from kupon_log.settings import Settings


def send(store, step):
    command, actor = MESSAGES[step.pop("type")], step.pop("by", "operator")
    refusals = store.ask(command.model_validate(step), actor).refusals
    return int(bool(refusals)), " ".join(refusal.reason for refusal in refusals)


def type_in(data, words):
    sys.argv = ["kupon", "--data", data, "--user", "operator", *words]
    printed = io.TextIOWrapper(io.BytesIO(), encoding="utf-8")
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
        try:
            main()
        except SystemExit as exit:
            printed.seek(0)
            return exit.code, printed.read()


if __name__ == "__main__":
    data, steps = sys.argv[1], json.load(sys.stdin)
    with running(Settings(data=data)) as store:
        results = [send(store, step) if isinstance(step, dict) else type_in(data, step) for step in steps]
    print(json.dumps(results))
