"""Services in processes that start in milliseconds: forks of one that has imported them."""

import multiprocessing
import os
from contextlib import contextmanager

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["kupon.stack.service", "kupon_audit.cores", "kupon_publisher.service"])


def _logged(log, work, *arguments):
    with log.open("ab") as output:
        os.dup2(output.fileno(), 2)
    raise SystemExit(work(*arguments))


@contextmanager
def forked(log, work, *arguments):
    """The process in which `work` runs, with its errors going to the file `log`. It is killed at the end."""
    log.touch()
    process = _CONTEXT.Process(target=_logged, args=(log, work, *arguments))
    process.start()
    try:
        yield process
    finally:
        process.kill()
        process.join()
