"""A value's revisions, and what caused each."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass

from kupon_audit.explain.causes import Attribution
from kupon_audit.explain.chain import Point, Published, chain_of, check_links
from kupon_audit.explain.corrections import Corrected
from kupon_audit.explain.models import Revision
from kupon_audit.explain.publications import Publication, Restatement
from kupon_audit.explain.source import Source
from kupon_audit.explain.working import Discrepancy, at_instant
from kupon_contracts.definition import Index


@dataclass(frozen=True)
class History:
    family: str
    index: Index
    at: dt.datetime
    versions: list[Publication]


def revisions_of(
    source: Source, history: History, explained: range, faults: list[Discrepancy]
) -> Iterator[Revision]:
    """`explained` holds the revisions whose causes are wanted."""
    for earlier, version in zip([None, *history.versions], history.versions, strict=False):
        restatement = Restatement.named(source, version.restatement) if version.restatement else None
        old, new = earlier.value if earlier else None, version.value
        revision = Revision(
            revision=version.revision,
            value=new,
            entry=version.found.stamp,
            verdict=restatement.verdict if restatement else None,
            change=None if old is None or new is None else new - old,
        )
        if restatement is None or (earlier and version.revision not in explained):
            yield revision
            continue
        corrections = [
            Corrected(source, moment) for moment in sorted(restatement.approved.message.corrections)
        ]
        if earlier is None or revision.change is None:
            yield revision.model_copy(update={"corrections": tuple(each.told for each in corrections)})
            continue
        day = history.at.date() - dt.timedelta(version.intraday is not None)
        chain = chain_of(source, restatement, history.family, history.index.base, day)
        faults += check_links(chain)
        for side, each in ((chain.before, earlier), (chain.after, version)):
            if each.intraday:
                close = at_instant(source, each.intraday, history.at, each.found.moment, {}).close
                side[Point(history.at, "main", is_instant=True)] = Published(
                    close, each.found.moment, each.found.envelope.engine
                )
        causes = Attribution(source, chain, corrections).causes(history.index.code, history.at)
        if (total := sum(cause.total for cause in causes)) != revision.change:
            text = (
                f"revision {version.revision} moved the value by {revision.change}, and its chain by {total}"
            )
            faults.append(Discrepancy("value", text))
        yield revision.model_copy(update={"causes": causes})
