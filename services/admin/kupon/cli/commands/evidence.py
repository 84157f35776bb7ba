"""`kupon evidence`, which makes a file, and `kupon evidence check`, which needs nothing but one."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kupon.cli import options
from kupon.cli.invocation import Invocation
from kupon.cli.options import day
from kupon.cli.root import command
from kupon.cli.saving import require_folder, save
from kupon.cli.terminal import Styled, say
from kupon_app.errors import BadInputError, RefusedError
from kupon_audit.i18n import Language

if TYPE_CHECKING:
    from kupon_audit.evidence.checking import Checked

_STYLES = {"passed": "green", "failed": "bold red", "not checked": "dim"}


@command("evidence", "Audit")
def evidence_command(
    cli: Invocation,
    subject: Annotated[str, typer.Argument(metavar="INDEX|RS-n|check", help="What to prove, or `check`.")],
    second: Annotated[
        str | None, typer.Argument(metavar="[DATE|FILE]", help="The index's day, or the file to check.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The zip to write; named after its subject if left out."),
    ] = None,
    session: options.Session = None,
    time: options.Time = None,
    revision: options.Revision = None,
    language: Annotated[
        Language | None, typer.Option(help="The report's language; English if left out.")
    ] = None,
    public_key: Annotated[
        str | None, typer.Option(metavar="KEY", help="With `check`: the key that must have signed, in hex.")
    ] = None,
    write: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="With `check`: write the report and workbook that the entries give."
        ),
    ] = None,
) -> None:
    """Prove a value or a restatement to an outsider, in one file; or check such a file.

    * `kupon evidence RUCBHYTR 2026-03-02 --out value.zip`
    * `kupon evidence RS-1 --out restatement.zip`
    * `kupon evidence check value.zip --public-key KEY` needs no server and no data folder.
    """
    of_a_value = {"session": session, "time": time, "revision": revision}
    if subject == "check":
        _refuse_options("check", out=out, language=language, **of_a_value)
        if second is None:
            raise BadInputError("Name the file: kupon evidence check FILE.")
        _check(cli, Path(second), public_key, write)
        return
    _refuse_options("making a file", public_key=public_key, write=write)
    if second is None and not re.fullmatch(r"RS-\d+", subject, re.IGNORECASE):
        raise BadInputError("Give an index and a date, or a restatement such as RS-1.")
    require_folder(out.parent if out else Path())

    from kupon_app.audit import evidence
    from kupon_app.audit.explain import ValueRequest

    if second is None:
        _refuse_options("a restatement", **of_a_value)
        file = cli.call(
            evidence.restatement_evidence,
            evidence.RestatementEvidenceRequest(restatement=subject, language=language),
        )
    else:
        request = ValueRequest(
            index=subject, date=day(second), session=session, time=time, revision=revision, language=language
        )
        file = cli.call(evidence.value_evidence, request)
    path = save(file, out or Path(Path(file.name).name))
    checked = _checked(path, (), {})
    cli.show(checked, lambda checked: _written(checked, path))
    if not checked.ok:
        raise RefusedError(f"{path} was written, but does not pass its own check.", _faults(checked))


def _refuse_options(what: str, **given: object) -> None:
    for name, value in given.items():
        if value is not None:
            raise BadInputError(f"--{name.replace('_', '-')} does not go with {what}.")


def _check(cli: Invocation, path: Path, public_key: str | None, folder: Path | None) -> None:
    from kupon_app.operation import File

    keys = [] if public_key is None else public_key.split(",")
    if not all(re.fullmatch(r"[0-9a-fA-F]{64}", key) for key in keys):
        raise BadInputError("--public-key: a key is 64 hexadecimal digits. `kupon verify` prints it.")
    if folder:
        require_folder(folder)
    documents: dict[str, bytes] = {}
    checked = _checked(path, tuple(keys), documents)
    for name, content in documents.items() if folder and checked.ok else ():
        save(File(name, "application/octet-stream", [content]), (folder or Path()) / name)
    cli.show(checked, _verdict)
    if not checked.ok:
        raise RefusedError(f"{path} does not hold: {_faults(checked)[0]}")


def _checked(path: Path, keys: tuple[str, ...], documents: dict[str, bytes]) -> "Checked":
    from kupon_audit.evidence.bundle import BadEvidenceError
    from kupon_audit.evidence.checking import check

    try:
        return check(path, keys, documents)
    except BadEvidenceError as error:
        raise BadInputError(str(error)) from error


def _faults(checked: "Checked") -> list[str]:
    return [fault for step in checked.steps for fault in step.faults]


def _written(checked: "Checked", path: Path) -> None:
    say("Wrote ", Styled(path, "bold"), f" ({-(-path.stat().st_size // 1024):,} KiB): ", checked.subject)
    say(f"Signed through moment {checked.moment}, with the key {checked.public_key}.")
    say("Open report.html or workbook.xlsx inside it. Give that key to the reader by another way.")


def _verdict(checked: "Checked") -> None:
    from kupon_audit.explain.wording import utc

    say(Styled(checked.subject or "The entries do not give what the file is about.", "bold"))
    for step in checked.steps:
        outcome = Styled(step.outcome.ljust(12) if step.detail else step.outcome, _STYLES[step.outcome])
        say("  ", step.name.ljust(14), outcome, step.detail)
        for fault in step.faults:
            say("    ", fault)
        for remark in step.remarks:
            say("    ", Styled("Remark: ", "yellow"), remark)
    say()
    say("Key: ", checked.public_key)
    if not checked.ok:
        return
    if checked.pinned:
        say(
            Styled("Proved: ", "bold green"),
            "the holder of the key that you gave signed these entries, ",
            "and all else follows from them.",
        )
    else:
        say(
            Styled("Proved: ", "bold"),
            "the file agrees with itself, and the holder of that key signed its entries.",
        )
        say(
            Styled("Not proved: ", "bold yellow"),
            "whose key it is. Anyone can make a key and a history to match.",
        )
        say("Get the administrator's key from the administrator, and give it as --public-key.")
    say(f"The file speaks as of moment {checked.moment}, signed {utc(checked.signed)}, and of nothing later.")
