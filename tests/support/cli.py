"""The real command line, in a process of its own."""

import os
import subprocess
import sys

KUPON = (sys.executable, "-m", "kupon")


def environment(**extra):
    """This machine's own Kupon settings never reach a test."""
    return {key: value for key, value in os.environ.items() if not key.startswith("KUPON_")} | extra


def kupon(*arguments, exits=0, cwd=None, env=None, timeout=600):
    """Runs a command, checks its exit code and that it printed no traceback, and returns the result."""
    done = subprocess.run(
        [*KUPON, *map(str, arguments)],
        capture_output=True,
        encoding="utf-8",
        stdin=subprocess.DEVNULL,
        cwd=cwd,
        env=environment(**(env or {})),
        timeout=timeout,
        check=False,
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == exits, f"exit {done.returncode}\n{done.stdout}\n{done.stderr}"
    return done
