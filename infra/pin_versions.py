"""Writes constraints.txt: the newest versions that pyproject.toml allows, whatever is installed now."""

import json
import re
import subprocess
import sys
from pathlib import Path

_ROOT = Path(__file__).resolve().parents[1]
_WANTED = (".[dev]", "hatchling", "editables")


def _resolve() -> dict[str, str]:
    command = [sys.executable, "-m", "pip", "install", "--quiet", "--dry-run", "--ignore-installed"]
    report = subprocess.run(
        [*command, "--report", "-", *_WANTED], cwd=_ROOT, stdout=subprocess.PIPE, check=True
    )
    found = (item["metadata"] for item in json.loads(report.stdout)["install"])
    return {re.sub(r"[-_.]+", "-", one["name"]).lower(): one["version"] for one in found}


if __name__ == "__main__":
    pins = [f"{name}=={version}\n" for name, version in sorted(_resolve().items()) if name != "kupon"]
    (_ROOT / "constraints.txt").write_text("".join(["# Written by `make constraints`.\n", *pins]))
    print(f"Pinned {len(pins)} packages in constraints.txt.")
