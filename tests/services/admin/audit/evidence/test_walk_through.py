"""The manual's walk-through: its commands as written, and the output that it shows."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from support.checkout import ROOT
from support.cli import environment

PAGE = ROOT / "docs" / "walk-through.md"
NEXT = "-- the next command --"


def steps():
    """Each command, with the lines shown under it."""
    blocks = "".join(re.findall(r"^```console\n(.*?)^```", PAGE.read_text("utf-8"), re.DOTALL | re.MULTILINE))
    return [step.split("\n", 1) for step in re.split(r"^\$ ", blocks, flags=re.MULTILINE)[1:]]


def pattern(shown):
    """A line of `…` stands for any lines, and `…` within a line for any text. Columns may shift."""
    lines = (".*".join(map(re.escape, line.split("…"))) + "\n" for line in squeezed(shown).splitlines())
    return "".join("(?:.*\n)*?" if line == ".*\n" else line for line in lines)


def squeezed(text):
    return re.sub(" +", " ", text)


@pytest.mark.slow
def test_the_walk_through_does_what_it_shows(tmp_path):
    script = "".join(f"{command}\necho '{NEXT}'\n" for command, _ in steps())
    done = subprocess.run(
        ["bash", "-e", "-o", "pipefail", "-c", script],
        cwd=tmp_path,
        env=environment(PATH=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        check=False,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    for (command, shown), printed in zip(steps(), done.stdout.split(f"{NEXT}\n")[:-1], strict=True):
        assert re.fullmatch(pattern(shown), squeezed(printed)), f"$ {command}\n{printed}"
