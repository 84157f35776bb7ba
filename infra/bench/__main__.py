"""Measures Kupon against its targets, on seeded markets. docs/performance.md gives the method."""

import argparse
import os
import platform
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import console
import decade
import live
import publication
import tape
from measuring import Bench, Row

PARTS: dict[str, Callable[[Bench], Iterator[Row]]] = {
    "values": tape.measure_values,
    "tape": tape.measure,
    "scale": tape.measure_scale,
    "live": live.measure,
    "live-published": partial(live.measure, beside=publication.service_beside),
    "decade": decade.measure,
    "publication": publication.measure,
    "console": console.measure,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="make bench", description=__doc__)
    parser.add_argument("--only", action="append", choices=PARTS, help="measure only this part")
    parser.add_argument("--keep", type=Path, help="work in this folder, and leave the markets and logs there")
    parser.add_argument("--tiny", action="store_true", help="check that it runs; the figures mean nothing")
    parser.add_argument("--baseline", metavar="PROGRAM", help="an earlier release's `kupon`, to compare with")
    options = parser.parse_args()
    if options.baseline and not shutil.which(options.baseline):
        parser.error(f"--baseline: {options.baseline} is not a program")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}", flush=True)
    with ExitStack() as stack:
        folder = options.keep or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="kupon-bench-")))
        bench = Bench(folder.resolve(), options.tiny)
        bench = bench.with_baseline(options.baseline) if options.baseline else bench
        for part in options.only or PARTS:
            began = time.monotonic()
            for row in PARTS[part](bench):
                print(row, flush=True)
            print(f"{'':7}(The part {part} took {time.monotonic() - began:.0f} s.)", flush=True)


if __name__ == "__main__":
    main()
