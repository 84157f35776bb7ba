"""Starts a supervisor in a session of its own, so that Ctrl-C here stops no stack that others use."""

import gc
import os
import signal
import socket
import subprocess
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import IO

from kupon.stack.children import close_all_but
from kupon.stack.supervisor import supervise
from kupon_log.settings import Settings

Wait = Callable[[], object]
"""Returns once the supervisor has ended."""


def spawned(settings: Settings, lease: socket.socket, output: IO[bytes]) -> Wait:
    """As a new program, which is safe from any process."""
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(str(Path(path).absolute()) for path in sys.path),
        "KUPON_REDIS_URL": settings.redis_url or "",
        "OPENBLAS_NUM_THREADS": "1",  # A process that forks must have no threads.
    }
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "kupon.stack.supervisor", str(settings.data), str(lease.fileno())],
        stdin=subprocess.DEVNULL,
        stdout=output,
        stderr=output,
        pass_fds=[lease.fileno()],
        env=environment,
        start_new_session=True,
    ).wait


def forked(settings: Settings, lease: socket.socket, output: IO[bytes]) -> Wait:
    """As a copy of this process, which must have no threads. It need not import all again."""
    sys.stdout.flush()
    sys.stderr.flush()
    if pid := os.fork():
        return lambda: os.waitpid(pid, 0)
    try:
        gc.freeze()  # Collecting the command's garbage could close a descriptor whose number is in use again.
        os.setsid()
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, signal.SIG_DFL)
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(output.fileno(), 1)
        os.dup2(output.fileno(), 2)
        close_all_but(lease.fileno())
        supervise(settings.data, settings.redis_url, lease)
    except BaseException:
        traceback.print_exc()
        sys.stderr.flush()
    finally:
        os._exit(1)
