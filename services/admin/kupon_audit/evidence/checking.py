"""Checks an evidence file by itself: no server, no data folder, and no trust in what it says."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import Literal, TypeVar

from pydantic import BaseModel, ValidationError

from kupon_audit.evidence import bundle
from kupon_audit.evidence.bundle import BadEvidenceError, Manifest
from kupon_audit.evidence.chains import BrokenChainError, ChainRange
from kupon_audit.evidence.comparing import workbook_differences
from kupon_audit.evidence.excerpt import Excerpt
from kupon_audit.evidence.findings import Findings, examine, subject_of
from kupon_audit.evidence.report import report_of
from kupon_audit.evidence.workbook import workbook_of
from kupon_audit.explain.restatements import Accounted
from kupon_audit.explain.source import MissingEntryError, NoSuchValueError
from kupon_audit.explain.wording import counted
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


def check(path: Path, public_keys: Iterable[str] = ()) -> Checked:
    """`public_keys` pins who may have signed."""
    members, pins = bundle.read_file(path), {key.lower() for key in public_keys}
    manifest = _parsed(Manifest, members, bundle.MANIFEST, path)
    head = _parsed(SignedHead, members, bundle.HEAD, path)
    ranges, flaws = _chains(members, head)
    links = sum(len(chain_range.links) for chain_range in ranges.values())
    steps = [
        _step("signature", "Ed25519, over the heads of all streams", _signature(head, pins)),
        _step("chains", f"{links:,} entries in {counted(len(ranges), 'stream')} lead to that head", flaws),
    ]
    findings, missing = _recalculate(Excerpt(ranges, head.moment), manifest)
    steps.append(_step("completeness", "no batch, correction, decision or revision was left out", missing))
    if findings is None:
        steps += (Step(name=name, outcome="not checked") for name in _RESTING_ON_THE_ENTRIES)
    else:
        steps += _arithmetic(findings)
        report = _made_again(partial(report_of, findings, manifest, head, ranges))
        workbook = _made_again(partial(workbook_of, findings))
        differences: dict[Name, Iterable[str]] = {
            "report": _report_differences(members.get(bundle.REPORT), report) if report else _UNFIT,
            "workbook": workbook_differences(members.get(bundle.WORKBOOK), workbook) if workbook else _UNFIT,
        }
        for name, faults in differences.items():
            steps.append(_step(name, "it is the one that the entries give", _release(faults, manifest)))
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


def _step(name: Name, detail: str, faults: Iterable[str]) -> Step:
    found = list(dict.fromkeys(faults))
    if len(found) > _FAULTS_SHOWN:
        found[_FAULTS_SHOWN:] = [f"and {len(found) - _FAULTS_SHOWN:,} more"]
    return (
        Step(name=name, outcome="failed", faults=tuple(found))
        if found
        else Step(name=name, outcome="passed", detail=detail)
    )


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
        yield _step(name, detail, (fault.text for fault in findings.faults if fault.stage == name))


def _report_differences(given: bytes | None, due: bytes) -> Iterator[str]:
    if given is None:
        yield f"{bundle.REPORT} is missing"
        return
    for number, (has, should) in enumerate(zip_longest(given.split(b"\n"), due.split(b"\n")), 1):
        if has != should:
            has, should = has or b"", should or b""
            at = next((at for at, pair in enumerate(zip_longest(has, should)) if pair[0] != pair[1]), 0)
            near = (
                line[max(0, at - 30) : at + 40].decode(errors="replace").strip() for line in (has, should)
            )
            yield f"{bundle.REPORT}, line {number}: it has “{next(near)}”; the entries give “{next(near)}”"
            return


def _release(faults: Iterable[str], manifest: Manifest) -> list[str]:
    found = list(faults)
    if found and manifest.made_with != bundle.release():
        found.append(f"the file says that it was made with {manifest.made_with}; this is {bundle.release()}")
    return found
