"""The stretch of the log that one update covers, and the indices that are public at its end."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property

from kupon_app.app import App
from kupon_app.disclosure.publications import closes_after
from kupon_app.values.constituent_files import Constituents
from kupon_contracts.definition import Definition, Index
from kupon_log.tables import ValueRow
from kupon_refdata.refdata import RefData


@dataclass
class Source:
    app: App
    after: int
    """The moment that the site already shows."""
    moment: int
    redesigned: bool
    """The old pages are made again too."""

    @cached_property
    def refdata(self) -> RefData:
        return self.app.refdata(self.moment)

    @cached_property
    def constituents(self) -> Constituents:
        return Constituents(self.app, self.moment, decided_only=True)

    @cached_property
    def today(self) -> dt.date:
        return self.constituents.today or dt.date.min

    @cached_property
    def closes(self) -> list[ValueRow]:
        """Those that are new, revised or withdrawn."""
        return closes_after(self.app, self.after, self.moment)

    def indices(self) -> list[tuple[Definition, Index]]:
        """Each as the edition in force has it. One that an edition has dropped keeps its history."""
        found: dict[str, tuple[Definition, Index]] = {}
        for family, editions in sorted(self.refdata.editions.items()):
            for edition in (self.refdata.edition(family, self.today), *reversed(editions)):
                for index in edition.definition.index:
                    found.setdefault(index.code, (edition.definition, index))
        return list(found.values())
