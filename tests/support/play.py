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

data, steps = sys.argv[1], json.load(sys.stdin)
results = []
with running(Settings(data=data)) as store:
    for step in steps:
        if isinstance(step, dict):
            command = MESSAGES[step.pop("type")]
            actor = step.pop("by", "operator")
            turn = store.ask(command.model_validate(step), actor)
            results.append((int(bool(turn.refusals)), " ".join(refusal.reason for refusal in turn.refusals)))
            continue
        sys.argv = ["kupon", "--data", data, "--user", "operator", *step]
        printed = io.TextIOWrapper(io.BytesIO(), encoding="utf-8")
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
            try:
                main()
            except SystemExit as exit:
                printed.seek(0)
                results.append((exit.code, printed.read()))
print(json.dumps(results))
