"""Other releases than the one under test: an earlier one from git, and copies of this one with a change."""

import json
import shlex
import shutil
import sys
import tomllib
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from support.checkout import ROOT, run

FORMAT_1 = "3a05cc2"


class Release:
    """`packages` comes first on its path. The libraries are those of the tests."""

    def __init__(self, packages=None):
        self._env = {"PYTHONPATH": str(packages)} if packages else {}
        if packages:
            self.program = packages / "kupon.sh"
            words = shlex.join(["env", f"PYTHONPATH={packages}", sys.executable, "-P", "-m", "kupon"])
            self.program.write_text(f'#!/bin/sh\nexec {words} "$@"\n')
            self.program.chmod(0o755)

    def kupon(self, *arguments, exits=0):
        return run(sys.executable, "-P", "-m", "kupon", *arguments, exits=exits, env=self._env)

    def play(self, data, *steps):
        """Returns each step's output. A step must exit 0, unless it is given as `(step, code)`."""
        pairs = [step if isinstance(step, tuple) else (step, 0) for step in steps]
        given = json.dumps([shlex.split(step) if isinstance(step, str) else step for step, _ in pairs])
        script = Path(__file__).with_name("play.py")
        results = json.loads(
            run(sys.executable, "-P", script, data, cwd=data.parent, env=self._env, stdin=given)
        )
        for (step, due), (code, printed) in zip(pairs, results, strict=True):
            assert code == due, f"{step} gave {code}: {printed}"
        return [printed for _, printed in results]


THIS = Release()


@cache
def _installed():
    folder = TemporaryDirectory(prefix="kupon-release-")
    pip = ("-m", "pip", "install", "--quiet", "--no-deps", "--no-build-isolation", "--no-index")
    run(sys.executable, *pip, "--target", folder.name, f"git+{ROOT.as_uri()}@{FORMAT_1}")
    return folder, Release(Path(folder.name))


@pytest.fixture(scope="session")
def earlier_release():
    """Release 0.1, engine 1, installed from this repository's history."""
    return _installed()[1]


def planted(folder, *changes):
    """A copy of this release. Each change is a file, a text that it has, and the text to put there."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    for package in map(Path, project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]):
        shutil.copytree(ROOT / package, folder / package.name)
    for name, old, new in changes:
        text = (folder / name).read_text("utf-8")
        assert old in text, f"{name} no longer has {old}"
        (folder / name).write_text(text.replace(old, new), "utf-8")
    return Release(folder)
