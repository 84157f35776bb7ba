"""What every operation runs against: the store, who acts, and the state already folded from the log."""

import copy
import datetime as dt
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress

from kupon_app.as_of import moment_of
from kupon_app.errors import RefusedError
from kupon_app.state_cache import Reference, StateCache
from kupon_audit.log_view import LogView, StoreReader
from kupon_contracts.commands import RecordFacts
from kupon_contracts.core import Core, State
from kupon_contracts.message import Command
from kupon_contracts.sentences import recorded
from kupon_log.errors import MovedOnError
from kupon_log.log import PLATFORM as PLATFORM
from kupon_log.store import Store
from kupon_log.turns import Turn
from kupon_refdata.refdata import RefData
from kupon_reference.facade import shipped_facts

Progress = Callable[[str, int, int], None]
"""What is being done, how much of it is done, and of how much (0 where that is not known)."""


def _no_progress(_what: str, _done: int, _total: int) -> None:
    pass


class App:
    """Safe to share between threads."""

    def __init__(self, store: Store, actor: str, progress: Progress | None = None) -> None:
        self.store = store
        self.actor = actor
        self.progress = progress or _no_progress
        self._states = StateCache(store)

    def acting(self, actor: str, progress: Progress | None = None) -> "App":
        """The same app, sharing its state cache, for another person."""
        other = copy.copy(self)
        other.actor, other.progress = actor, progress or _no_progress
        return other

    def moment(self, as_of: str | None = None) -> int:
        """The settled moment, or the one that an `AsOf` field names."""
        return moment_of(self.store.cache, as_of)

    def reference(self, moment: int | None = None) -> Reference:
        """The reference data and the clock at one moment. Later commands change neither."""
        return self._states.reference(moment)

    def refdata(self, moment: int | None = None) -> RefData:
        return self.reference(moment).refdata

    def clock(self) -> dt.datetime | None:
        """The platform's time; None before the first market data."""
        return self.reference().clock

    def view(self, moment: int | None = None) -> LogView:
        """The log as the audit reads it, up to a moment; by default the settled one."""
        return LogView(StoreReader(self.store), moment)

    def state(self, core: Core[State]) -> AbstractContextManager[State]:
        """A service's settled state, locked for the block. Do not change it or keep mutable parts of it."""
        return self._states.state(core)

    def begin(self) -> None:
        """Starts an empty log with the facts that Kupon ships, and takes over an earlier engine's."""
        self.store.log.adopt_engine()
        if self.store.log.last() == 0:
            first = RecordFacts(facts=shipped_facts(), reason="The built-in calendar and definitions")
            with suppress(MovedOnError):
                self.store.submit([first], PLATFORM, expect=0)

    def ask(self, command: Command, *, key: str | None = None, expect: int | None = None) -> Turn:
        """Records a command in the actor's name, and returns its turn unless a service refused it."""
        self.begin()
        turn = self.store.ask(command, self.actor, key=key, expect=expect)
        if reasons := list(dict.fromkeys(recorded(one.reason, one.reason_code) for one in turn.refusals)):
            raise RefusedError(reasons[0], reasons[1:])
        return turn
