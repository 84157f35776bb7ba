"""Real servers and stacks for tests, each in a folder of its own."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import psutil

from kupon.stack import CORES, running
from kupon.stack.server import command_line, url_of
from kupon_log.connection import Connection
from kupon_log.settings import Settings

DEBIAN_REDIS = shutil.which("redis-server")
POSTGRES = max((path.parent for path in Path("/usr/lib/postgresql").glob("*/bin/initdb")), default=None)


@contextmanager
def server(folder, binary=None):
    """The URL of a durable server on a private socket: the embedded one, or another binary."""
    files = Path(folder) / "server"
    files.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="kupon-") as place, (files / "output").open("ab") as output:
        socket = Path(place) / "redis"
        process = subprocess.Popen(command_line(socket, binary), cwd=files, stdout=output, stderr=output)
        try:
            with closing(Connection(Settings(redis_url=url_of(socket)))) as connection:
                connection.command("PING")
            yield url_of(socket)
        finally:
            process.kill()
            process.wait()


def stack(folder, mode="write", *, cores=CORES, **settings):
    """`with stack(tmp_path) as store`: the embedded server and the four services."""
    return running(Settings(data=folder, **settings), mode, cores=cores)


@contextmanager
def postgres():
    """The URL of a new PostgreSQL server on a private socket."""
    # PostgreSQL refuses to run as root.
    user = {"user": "nobody"} if os.geteuid() == 0 else {}
    with tempfile.TemporaryDirectory(prefix="kupon-") as place:
        if user:
            shutil.chown(place, **user)
        quietly = {"cwd": place, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, **user}
        create = [POSTGRES / "initdb", "-D", "data", "-U", "kupon", "-A", "trust", "-E", "UTF8", "--no-sync"]
        subprocess.run(create, check=True, **quietly)
        process = subprocess.Popen(
            [POSTGRES / "postgres", "-D", "data", "-F", "-h", "", "-k", place], **quietly
        )
        try:
            eventually(
                lambda: (
                    subprocess.run(
                        [POSTGRES / "pg_isready", "-h", place, "-U", "kupon"], **quietly
                    ).returncode
                    == 0
                )
            )
            yield f"postgresql://kupon@/postgres?host={place}"
        finally:
            process.send_signal(signal.SIGINT)
            process.wait()


@contextmanager
def script(text, *arguments, **environment):
    """Python code in a process of its own, killed at the end."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    env = os.environ | environment | {"PYTHONPATH": str(Path(__file__).parents[1])}
    with subprocess.Popen([sys.executable, "-c", text, *arguments], env=env, text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def eventually(condition, seconds=60):
    """The condition's first true value. The limit only keeps a failure from hanging."""
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.01)
    return outcome


def stack_processes(folder):
    """The live processes of a data folder's stack: each holds its lock."""
    lock, found = str(Path(folder).resolve() / "stack" / "lock"), []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if any(file.path == lock for file in process.open_files()):
                found.append(process)
    return found


def stack_process(folder, name):
    """The stack's "server", "keeper" or service of that name, if it runs."""
    for process in stack_processes(folder):
        with suppress(psutil.Error):
            logs = {Path(file.path).name for file in process.open_files()}
            if f"{name}.log" in logs and process.name() != "sh":
                return process
    return None
