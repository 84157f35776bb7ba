"""Measures Kupon against its targets, on seeded markets. docs/performance.md gives the method."""

import argparse
import os
import platform
import tempfile
from contextlib import ExitStack
from pathlib import Path

import decade
import live
import tape
from measuring import Bench

PARTS = {"tape": tape.measure, "scale": tape.measure_scale, "live": live.measure, "decade": decade.measure}


def main() -> None:
    parser = argparse.ArgumentParser(prog="make bench", description=__doc__)
    parser.add_argument("--only", action="append", choices=PARTS, help="measure only this part")
    parser.add_argument("--keep", type=Path, help="work in this folder, and leave the markets and logs there")
    parser.add_argument("--tiny", action="store_true", help="check that it runs; the figures mean nothing")
    options = parser.parse_args()
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}", flush=True)
    with ExitStack() as stack:
        folder = options.keep or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="kupon-bench-")))
        bench = Bench(folder.resolve(), options.tiny)
        for part in options.only or PARTS:
            for row in PARTS[part](bench):
                print(row, flush=True)


if __name__ == "__main__":
    main()
