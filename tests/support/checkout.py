"""The working tree as a newcomer would get it, without anything that git ignores."""

import shutil
import subprocess
from pathlib import Path

from support.cli import environment

ROOT = Path(__file__).resolve().parents[2]


def run(*command, cwd=None, exits=0, env=None, stdin=""):
    """Returns what the command printed: on failure, its errors too."""
    done = subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env=environment(**(env or {})),
        input=stdin,
        capture_output=True,
        encoding="utf-8",
        timeout=1200,
        check=False,
    )
    assert done.returncode == exits, f"exit {done.returncode}\n{done.stdout}\n{done.stderr}"
    return done.stdout + done.stderr if exits else done.stdout


def copy_checkout(folder):
    listed = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    for name in listed.split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name, follow_symlinks=False)
    return folder
