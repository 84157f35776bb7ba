"""Checks an evidence file by itself: no server, no data folder, and no trust in what it says."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator, Mapping
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Literal, TypeVar

from pydantic import BaseModel, ValidationError

from kupon_audit.evidence import bundle, comparing
from kupon_audit.evidence.bundle import BadEvidenceError, Manifest
from kupon_audit.evidence.chains import BrokenChainError, ChainRange
from kupon_audit.evidence.excerpt import Excerpt
from kupon_audit.evidence.findings import Findings, examine, in_its_language, subject_of
from kupon_audit.evidence.report import report_of
from kupon_audit.evidence.workbook import workbook_of
from kupon_audit.explain.restatements import Accounted
from kupon_audit.explain.source import MissingEntryError, NoSuchValueError
from kupon_audit.explain.wording import counted
from kupon_audit.explain.working import told_apart
from kupon_contracts.engine import ENGINE
from kupon_contracts.model import Model
from kupon_log.heads import SignedHead

Name = Literal["signature", "chains", "completeness", "prices", "lines", "value", "report", "workbook"]
_Parsed = TypeVar("_Parsed", bound=BaseModel)
_RESTING_ON_THE_ENTRIES: tuple[Name, ...] = ("prices", "lines", "value", "report", "workbook")
_FAULTS_SHOWN = 20
_UNFIT = ("the entries do not fit together well enough to give one",)


class Step(Model):
    name: Name
    outcome: Literal["passed", "failed", "not checked"]
    detail: str = ""
    faults: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()
    """What comes of another release having made the file. They fail nothing."""


class Checked(Model):
    ok: bool
    subject: str | None
    """As the entries give it; None where they do not."""
    public_key: str
    pinned: bool
    signed: dt.datetime
    moment: int
    """The file says nothing of what was recorded later."""
    steps: tuple[Step, ...]


def check(path: Path, public_keys: Iterable[str] = (), rewritten: dict[str, bytes] | None = None) -> Checked:
    """`public_keys` pins who may have signed. `rewritten` receives the report and workbook of the entries."""
    members, pins = bundle.read_file(path), {key.lower() for key in public_keys}
    manifest = _parsed(Manifest, members, bundle.MANIFEST, path)
    head = _parsed(SignedHead, members, bundle.HEAD, path)
    ranges, flaws = _chains(members, head)
    links = sum(len(chain_range.links) for chain_range in ranges.values())
    steps = [
        _step("signature", "Ed25519, over the heads of all streams", _signature(head, pins)),
        _step("chains", f"{links:,} entries in {counted(len(ranges), 'stream')} lead to that head", flaws),
    ]
    excerpt = Excerpt(ranges, head.moment)
    findings, missing = _recalculate(excerpt, manifest)
    steps.append(_step("completeness", "no batch, correction, decision or revision was left out", missing))
    if findings is None:
        steps += (Step(name=name, outcome="not checked") for name in _RESTING_ON_THE_ENTRIES)
    else:
        steps += _arithmetic(findings)
        is_ours = all(link.engine == ENGINE for each in ranges.values() for link in each.links[-1:])
        worded = partial(in_its_language, findings, excerpt, manifest)
        documents: dict[Name, tuple[str, bytes | None]] = {
            "report": (bundle.REPORT, _made_again(lambda: report_of(worded(), manifest, head, ranges))),
            "workbook": (bundle.WORKBOOK, _made_again(partial(workbook_of, findings))),
        }
        for name, (member, due) in documents.items():
            if due is None or member not in members:
                steps.append(_step(name, "", [f"{member} is missing"] if due else _UNFIT))
            elif manifest.made_with == bundle.release(manifest.language):
                differ = comparing.report_differences if name == "report" else comparing.workbook_differences
                steps.append(_step(name, "it is the one that the entries give", differ(members[member], due)))
            else:
                steps.append(_another_layout(name, members[member], due, findings, manifest, is_ours))
            if due and rewritten is not None:
                rewritten[member] = due
    return Checked(
        ok=all(step.outcome == "passed" for step in steps),
        subject=subject_of(findings) if findings else None,
        public_key=head.public_key,
        pinned=bool(pins),
        signed=head.signed,
        moment=head.moment,
        steps=tuple(steps),
    )


def _parsed(kind: type[_Parsed], members: Mapping[str, bytes], name: str, path: Path) -> _Parsed:
    try:
        return kind.model_validate_json(members[name])
    except ValidationError as error:
        problem = bundle.first_problem(error)
        raise BadEvidenceError(f"{path} has a {name} that this release cannot read: {problem}.") from error


def _step(name: Name, detail: str, faults: Iterable[str], remarks: Iterable[str] = ()) -> Step:
    found = _few(faults)
    if found:
        return Step(name=name, outcome="failed", faults=found, remarks=_few(remarks))
    return Step(name=name, outcome="passed", detail=detail, remarks=_few(remarks))


def _few(texts: Iterable[str]) -> tuple[str, ...]:
    found = list(dict.fromkeys(texts))
    if len(found) > _FAULTS_SHOWN:
        found[_FAULTS_SHOWN:] = [f"and {len(found) - _FAULTS_SHOWN:,} more"]
    return tuple(found)


def _signature(head: SignedHead, pins: set[str]) -> Iterator[str]:
    if not head.is_genuine():
        yield f"{bundle.HEAD}: the key that it names did not sign it"
    if pins and head.public_key.lower() not in pins:
        yield f"{bundle.HEAD}: it names the key {head.public_key}, which is not the one that you gave"


def _chains(members: Mapping[str, bytes], head: SignedHead) -> tuple[dict[str, ChainRange], list[str]]:
    ranges, flaws = {}, []
    for name in sorted(members.keys() - {bundle.MANIFEST, bundle.HEAD, bundle.REPORT, bundle.WORKBOOK}):
        if (stream := bundle.stream_of(name)) is None:
            flaws.append(f"{name}: nothing vouches for this member, and Kupon did not put it there")
            continue
        try:
            ranges[stream] = ChainRange.decode(stream, members[name])
        except BrokenChainError as error:
            flaws.append(f"{name}: {error}")
        else:
            flaws += ranges[stream].flaws(head.streams.get(stream))
    return ranges, flaws


def _recalculate(excerpt: Excerpt, manifest: Manifest) -> tuple[Findings | None, list[str]]:
    """Runs even after a broken chain, since the arithmetic often shows what a forger changed."""
    if missing := list(excerpt.omissions()):
        return None, missing
    try:
        return examine(excerpt, manifest)
    except (MissingEntryError, NoSuchValueError) as error:
        return None, [str(error)]
    except ValidationError as error:
        return None, [f"a {error.title} cannot be read: {bundle.first_problem(error)}"]
    except Exception as error:  # Forged entries can break any assumption that real ones keep.
        return None, [f"the entries do not fit together ({type(error).__name__}: {error})"]


def _made_again(make: Callable[[], bytes]) -> bytes | None:
    try:
        return make()
    except Exception:  # As above; the step then fails.
        return None


def _arithmetic(findings: Findings) -> Iterator[Step]:
    workings = list(findings.workings.values()) if isinstance(findings, Accounted) else [findings.working]
    traces = [t for each in workings if each for t in (*each.opening.values(), *each.closing.values())]
    lines = sum(len(each.close.lines) for each in workings if each)
    rows = counted(sum(trace.counted for trace in traces), "row")
    prices = f"{counted(len(traces), 'price')} worked out again from {rows} of the tape"
    if isinstance(findings, Accounted):
        value = f"{counted(len(findings.account.changes), 'value')} from their lines, before and after"
    elif findings.explanation.formula:
        value = f"{findings.explanation.value} from the lines and the previous close"
    else:
        value = f"it is {findings.explanation.state}, as the entries say"
    details: dict[Name, str] = {
        "prices": prices if traces else "it rests on none",
        "lines": f"{counted(lines, 'line')} from the base and the bonds' terms"
        if lines
        else "it rests on none",
        "value": value,
    }
    for name, detail in details.items():
        told = told_apart([fault for fault in findings.faults if fault.stage == name])
        if told["engine_notes"] and name != "value":
            detail = "they are as the earlier engine recorded them, and this one gives others"
        yield _step(name, detail, told["discrepancies"], told["engine_notes"])


def _another_layout(
    name: Name, given: bytes, due: bytes, findings: Findings, manifest: Manifest, is_our_engine: bool
) -> Step:
    """Another release words and arranges things in its own way, so only the figures are compared."""
    try:
        if name == "report":
            has, should = (comparing.report_figures(content, manifest.language) for content in (given, due))
        else:
            has, should = (comparing.workbook_figures(content, due) for content in (given, due))
    except BadEvidenceError as error:
        return _step(name, "", [str(error)])
    faults = [f"it does not show the published value {v}" for v in _published(findings) if v in should - has]
    strays = [f"it shows {figure}, which the entries do not give" for figure in sorted(has - should)]
    remark = (
        f"{manifest.made_with} laid it out, so only its figures are checked; --write gives this release's"
    )
    # An earlier engine may have worked out other yields and shares from the same entries.
    if is_our_engine:
        return _step(name, "its figures are those of the entries", faults + strays, [remark])
    return _step(name, "it shows the published values", faults, [remark, *strays])


def _published(findings: Findings) -> Iterator[Decimal]:
    if isinstance(findings, Accounted):
        values = [value for each in findings.account.changes for value in (each.change.old, each.change.new)]
    else:
        values = [findings.explanation.value]
    return filter(None, values)
