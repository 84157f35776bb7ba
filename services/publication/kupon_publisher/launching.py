"""Starting the service: in the foreground, or in a process of its own beside `kupon up`."""

import json
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import structlog

from kupon_app.disclosure.publications import PUBLICATION
from kupon_contracts.core import SERVICES
from kupon_log.presence import reason_of
from kupon_log.settings import Settings
from kupon_publisher.settings import PublisherSettings

_RESTART_SECONDS = 2
_GRACE_SECONDS = 5
_LOG_BYTES = 16 * 2**20


def serve(settings: Settings, publisher: PublisherSettings) -> int:
    """Returns the exit code: 0 after SIGTERM or SIGINT, 1 if it could not start."""
    # Imported late: FastStream is slow to load, and `kupon up` and `kupon site` do not need it themselves.
    from kupon_log.runtime import configure_logging
    from kupon_publisher import service

    configure_logging()
    logger = structlog.get_logger().bind(service=PUBLICATION)
    try:
        service.run(settings, publisher)
    except Exception as error:
        logger.critical("failed", reason=reason_of(error), exc_info=error)
        return 1
    logger.info("stopped")
    return 0


@contextmanager
def publishing(settings: Settings, publisher: PublisherSettings) -> Iterator[None]:
    """Runs the service while the block does, and starts it again if it dies. It never waits for it."""
    port = settings.metrics_port and settings.metrics_port + len(SERVICES)
    given = [settings.model_dump(mode="json") | {"metrics_port": port}, publisher.model_dump(mode="json")]
    log, stopping = settings.data / "logs" / f"{PUBLICATION}.log", threading.Event()

    def run() -> None:
        if log.exists() and log.stat().st_size > _LOG_BYTES:
            log.replace(log.with_suffix(".log.1"))
        command = [sys.executable, "-P", "-m", "kupon_publisher"]
        with (
            log.open("ab") as output,
            subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=output, stderr=output, start_new_session=True
            ) as child,
        ):
            assert child.stdin
            # The settings hold secrets, so they go through the pipe. The child ends when the pipe does.
            os.write(child.stdin.fileno(), json.dumps(given).encode() + b"\n")
            while child.poll() is None and not stopping.wait(0.5):
                pass
            child.terminate()
            with suppress(subprocess.TimeoutExpired):
                child.wait(_GRACE_SECONDS)
            child.kill()

    def keep_running() -> None:
        while not stopping.is_set():
            try:
                run()
            except OSError as error:
                structlog.get_logger().error("not started", service=PUBLICATION, reason=reason_of(error))
            stopping.wait(_RESTART_SECONDS)

    thread = threading.Thread(target=keep_running, name=PUBLICATION, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join()
