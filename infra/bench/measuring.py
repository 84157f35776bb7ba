"""Whole commands, timed from outside, with the peak memory of each process that they start."""

import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import psutil

from kupon.demo import MarketSpec, write_market
from kupon_contracts.core import SERVICES

_SAMPLE_SECONDS = 0.25


class Row(NamedTuple):
    measure: str
    figure: str
    target: str | None = None
    met: bool = False

    def __str__(self) -> str:
        verdict = "" if self.target is None else "met" if self.met else "MISSED"
        return f"{verdict:7}{self.measure}: {self.figure}" + (
            f" (target: {self.target})" if self.target else ""
        )


def speed_up(measure: str, figure: str, seconds: float, baseline: float | None, times: int) -> Row:
    """A row whose target is to be so many times as fast as the baseline."""
    if baseline is None:
        return Row(measure, f"{figure}; not compared, since no --baseline was given")
    figure += f"; the baseline {baseline:.2f} s, so {baseline / seconds:.1f}× as fast"
    return Row(measure, figure, f"{times}× as fast", baseline >= times * seconds)


class Timed(NamedTuple):
    seconds: float
    peak_mb: dict[str, float]
    """Resident, by process: "command", "server" and each service."""
    output: str

    @property
    def largest_service_mb(self) -> float:
        return max(self.peak_mb[service] for service in SERVICES)


@dataclass
class Bench:
    folder: Path
    tiny: bool
    runs: dict[str, Timed] = field(default_factory=dict)
    program: tuple[str, ...] = (sys.executable, "-m", "kupon")
    baseline: "Bench | None" = None
    """An earlier release, which works on the same markets in data folders of its own."""
    suffix: str = ""
    live_median_ms: float | None = None

    def with_baseline(self, program: str) -> "Bench":
        return replace(self, baseline=Bench(self.folder, self.tiny, program=(program,), suffix="-baseline"))

    def market(self, name: str, spec: MarketSpec) -> Path:
        folder, written = self.folder / name / "input", self.folder / name / "spec"
        if not (written.exists() and written.read_text() == repr(spec)):
            shutil.rmtree(folder, ignore_errors=True)
            write_market(folder, spec)
            written.write_text(repr(spec))
        return folder

    def data(self, name: str) -> Path:
        return self.folder / name / f"data{self.suffix}"

    def out(self, name: str) -> Path:
        return self.folder / name / f"out{self.suffix}"

    def run(self, name: str, spec: MarketSpec) -> Timed:
        """`kupon run` on an empty data folder, once for all the parts that need it."""
        if name not in self.runs:
            market = self.market(name, spec)
            shutil.rmtree(self.data(name), ignore_errors=True)
            self.runs[name] = self.kupon(name, "run", market, "--out", self.out(name))
            rows = (self.out(name) / "values.csv").read_text().splitlines()[1:]
            last = max(row.split(",")[1] for row in rows)
            if len({row.split(",")[0] for row in rows if row.split(",")[1] == last}) != 15:
                raise RuntimeError(f"Not all 15 indices reached {last}:\n{self.runs[name].output}")
        return self.runs[name]

    def kupon(self, name: str, *arguments: object) -> Timed:
        command = [*self.program, *map(str, arguments), "--data", str(self.data(name))]
        environment = {
            key: value for key, value in os.environ.items() if not key.startswith(("KUPON_", "PYTHONPATH"))
        }
        peaks: dict[str, float] = {}
        ended = threading.Event()
        with tempfile.TemporaryFile("w+") as output:
            began = time.perf_counter()
            process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, env=environment
            )
            watcher = threading.Thread(target=_watch, args=(psutil.Process(process.pid), peaks, ended))
            watcher.start()
            process.wait()
            seconds = time.perf_counter() - began
            ended.set()
            watcher.join()
            output.seek(0)
            printed = output.read()
        if process.returncode:
            raise RuntimeError(f"{' '.join(command)} ended with {process.returncode}:\n{printed}")
        return Timed(seconds, peaks, printed)


def _watch(command: psutil.Process, peaks: dict[str, float], ended: threading.Event) -> None:
    names = {command.pid: "command"}
    while not ended.wait(_SAMPLE_SECONDS):
        with suppress(psutil.Error, OSError):
            for process in (command, *command.children(recursive=True)):
                if name := names.get(process.pid) or _name_of(process):
                    names[process.pid] = name
                    peaks[name] = max(peaks.get(name, 0), _peak_mb(process))


def _name_of(process: psutil.Process) -> str | None:
    """Each process of the stack writes a log of its own name. The server's forks share it."""
    logs = {Path(file.path).stem for file in process.open_files() if file.path.endswith(".log")}
    return next((name for name in (*SERVICES, "server") if name in logs), None)


def _peak_mb(process: psutil.Process) -> float:
    """Linux keeps the high-water mark, so no peak falls between two samples."""
    with suppress(FileNotFoundError, StopIteration):
        lines = Path(f"/proc/{process.pid}/status").read_text().splitlines()
        return int(next(line for line in lines if line.startswith("VmHWM")).split()[1]) * 1024 / 1e6
    return process.memory_info().rss / 1e6
