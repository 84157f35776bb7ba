"""The embedded stack: a real, durable server and the four services, for as long as a command needs them."""

import shlex
import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from importlib import import_module
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from kupon_log.settings import Settings
    from kupon_log.store import Store

Mode = Literal["log", "read", "write", "supervised"]

CORES = "kupon_audit.cores:core_for"


@contextmanager
def running(
    settings: "Settings", mode: Mode = "write", *, cores: str = CORES, may_fork: bool = False
) -> Iterator["Store"]:
    """Joins the stack of the data folder, or starts it. The last one to leave stops it.

    - "log": the server alone, and nothing is checked.
    - "read": the log and the cache are settled; services start only if they were not.
    - "write": the services run. On leaving, they finish, and all is archived and signed.
    - "supervised": the same, and a process that dies is started again.

    `may_fork` is for a process that holds little but its imports: the stack then begins as a copy of it.
    """
    # Imported late: the supervisor loads this package too, and must start the server without delay.
    from kupon.stack.lease import Lease

    if may_fork:
        import_module("kupon_log.store")  # Before the fork, so that it is loaded once for both.

    writing = mode in ("write", "supervised")
    with ExitStack() as stack:
        lease = stack.enter_context(closing(Lease(settings, cores, may_fork)))
        shared = settings.redis_url is not None and settings.sql_url is not None
        if writing and not shared:
            lease.want_services(supervised=mode == "supervised")

        from kupon_log.errors import LogError
        from kupon_log.presence import all_present
        from kupon_log.store import Store
        from kupon_log.writers import settled

        store = stack.enter_context(closing(Store(lease.settings)))
        store.log.redis.watch = lease.watch
        store.log.last()
        if settings.redis_url is None:
            store.require_files = lambda: _require_files(store)
        if writing:
            store.require_files()
        if mode != "log":
            store.check()
            if settled(store.log.log_heads().marks) < store.log.last():
                store.log.adopt_engine()
            needed = writing or store.cache.settled() < store.log.last()
            # External services can replace the local ones only if they write to the same cache.
            if needed and (mode == "supervised" or not (shared and all_present(store.log.redis))):
                lease.want_services(supervised=mode == "supervised")
        is_sound = mode != "log" and _warn_of_lost_files(store)
        if mode == "read":
            store.wait()
        try:
            yield store
        except BaseException:
            if writing:
                with suppress(LogError):
                    lease.watch()
                    store.preserve()
            raise
        if writing:
            store.wait()
            _preserve(store)
        if is_sound:
            _vouch(settings, store)


def _require_files(store: "Store") -> None:
    from kupon.stack.server import writes_elsewhere
    from kupon_log.errors import NotDurableError

    folder, pid = store.settings.server_folder, store.log.redis.command("INFO", "server")["process_id"]
    if writes_elsewhere(folder, pid):
        raise NotDurableError(
            f"The server's files in {folder} were removed or replaced while it runs, so it keeps nothing on "
            f"disk. Stop Kupon, and run `kupon restore {shlex.quote(store.log.archive.place)}`."
        )


def _warn_of_lost_files(store: "Store") -> bool:
    """Returns whether all are there. Otherwise work goes on: a backup may be what saves the log."""
    from kupon_log.errors import LogUnavailableError, NotDurableError

    try:
        store.require_files()
        missing = store.log.archive.missing()
    except NotDurableError as error:
        print(f"Warning: {error}", file=sys.stderr)
        return False
    except LogUnavailableError:  # Upkeep reports a store that is away.
        return False
    if missing:
        print(
            f"Warning: {store.log.archive.place} lacks {len(missing):,} of the log's sealed files, first "
            f"{missing[0]}. To put them back, run `kupon restore` on a backup or on a copy of the archive.",
            file=sys.stderr,
        )
    return not missing


def _preserve(store: "Store") -> None:
    from kupon_log.errors import LogFullError, LogUnavailableError

    try:
        store.preserve()
    except (LogFullError, LogUnavailableError) as error:
        store.sign()
        print(f"Warning: all is recorded, but the archive has no copy of it yet. {error}", file=sys.stderr)


def _vouch(settings: "Settings", store: "Store") -> None:
    """Lets a later command read values with no server, unless the files have changed by then."""
    from kupon.stack.server import bytes_on_disk
    from kupon_log import at_rest
    from kupon_log.errors import LogError
    from kupon_log.heads import require_tail

    with suppress(LogError, OSError):
        if stamp := at_rest.stamp_of(settings):  # First, so that a write during the checks voids it.
            require_tail(store.log)
            # The checks asked the server's memory, which outlives files that are cut while it runs.
            written = store.log.redis.command("INFO", "persistence")["aof_current_size"]
            is_on_disk = bytes_on_disk(settings.server_folder) >= written
            if is_on_disk and (moment := store.cache.settled()) == store.log.last():
                at_rest.vouch(settings, stamp, moment)
