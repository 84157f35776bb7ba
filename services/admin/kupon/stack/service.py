"""One service in the foreground, as a container runs it: `python -m kupon.stack.service market`."""

import argparse
import re
import sys
from collections.abc import Collection
from contextlib import closing, suppress
from importlib import import_module
from pkgutil import resolve_name

import structlog
from sqlalchemy.orm import configure_mappers

from kupon.stack import CORES
from kupon_contracts.core import SERVICES
from kupon_contracts.registry import MESSAGES
from kupon_log import runtime
from kupon_log.presence import reason_of
from kupon_log.settings import Settings
from kupon_log.snapshots import prepare, prepare_refdata
from kupon_log.store import Store
from kupon_log.writers import Writer

_LOADED_LATE = ("anyio._backends._asyncio", "sqlalchemy.dialects.sqlite", "sqlite3")
"""What each service would otherwise import for itself."""


def serve(
    settings: Settings,
    service: str,
    only: Collection[str] = (),
    besides: Collection[str] = (),
    *,
    cores: str = CORES,
) -> int:
    """Returns the exit code: 0 after SIGTERM or SIGINT, 1 after a failure, 2 for a wrong request."""
    runtime.configure_logging()
    logger = structlog.get_logger().bind(service=service)
    if mistake := _mistake(service, only, besides):
        logger.error("not started", reason=mistake)
        return 2
    writer = Writer(service, frozenset(only) or None, frozenset(besides))
    try:
        runtime.run(settings, resolve_name(cores)(writer), writer)
    except Exception as error:
        logger.critical("failed", reason=reason_of(error), exc_info=error)
        return 1
    logger.info("stopped")
    return 0


def preload(cores: str, settings: Settings) -> None:
    """Runs before the services are forked, so they share the work and fingerprint the code as loaded."""
    for module in _LOADED_LATE:
        with suppress(ImportError):
            import_module(module)
    configure_mappers()
    for kind in MESSAGES.values():
        kind.model_rebuild()
    for service in SERVICES:
        prepare(resolve_name(cores)(Writer(service)))
    if settings.sql_url is None:
        with closing(Store(settings)) as store:  # No connection may survive the fork.
            prepare_refdata(store.cache.database, resolve_name(cores)(Writer(SERVICES[-1])))


def _mistake(service: str, only: Collection[str], besides: Collection[str]) -> str | None:
    if service not in SERVICES:
        return f"{service} is not one of {', '.join(SERVICES)}."
    if (only or besides) and service != "index":
        return "Only the index service can be split by family."
    if only and besides:
        return "Name the families to take, or those to leave, not both."
    for family in (*only, *besides):
        if not re.fullmatch(r"[a-z0-9][a-z0-9_-]*", family):
            return f"{family!r} is not a family's name."
    return None


def _main() -> int:
    def families(text: str) -> list[str]:
        return [name.strip() for name in text.split(",")]

    parser = argparse.ArgumentParser(prog="python -m kupon.stack.service", description="Runs one service.")
    parser.add_argument("service", choices=SERVICES)
    parser.add_argument("--only", type=families, default=[], metavar="A,B", help="take these families")
    parser.add_argument("--besides", type=families, default=[], metavar="A,B", help="take all the others")
    asked = parser.parse_args()
    return serve(Settings(), asked.service, asked.only, asked.besides)


if __name__ == "__main__":
    sys.exit(_main())
