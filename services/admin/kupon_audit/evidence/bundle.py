"""The evidence file as a zip: its members, and the limits on reading an untrusted one."""

import io
import re
import zipfile
import zlib
from collections.abc import Mapping
from functools import cache
from hashlib import sha256
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, ValidationError, model_validator

from kupon_audit.explain.models import Question
from kupon_audit.i18n import Language
from kupon_audit.i18n.languages import catalogue_path
from kupon_contracts.model import Code, Model

MANIFEST, HEAD, REPORT, WORKBOOK = "manifest.json", "head.json", "report.html", "workbook.xlsx"
LARGEST_FILE = 256 * 2**20
LARGEST_UNPACKED = 2**30
_MOST_MEMBERS = 1000
_LARGEST_JSON = 2**20
_CHAIN = re.compile(r"chains/(commands|reference|market|base|index\.[a-z0-9][a-z0-9_-]*)\.tsv")
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, ValueError, OSError)


class BadEvidenceError(Exception):
    """The file cannot be read as evidence at all, or cannot be made. The message is fit to show."""


class Manifest(Model):
    format: Literal[1]
    made_with: Code
    value: Question | None = None
    restatement: Code | None = None
    language: Language = "en"
    """The report's. The workbook is in English."""

    @model_validator(mode="after")
    def _has_one_subject(self) -> Self:
        if (self.value is None) == (self.restatement is None):
            raise ValueError("it must name either a value or a restatement")
        return self


@cache
def release(language: Language = "en") -> str:
    """Names the code that lays out the report and the workbook, down to any rewording."""
    digest = sha256()
    if language != "en":
        digest.update(catalogue_path(language).read_bytes() + version("babel").encode())
    for package in (
        "kupon_audit",
        "kupon_index",
        "kupon_market",
        "kupon_refdata",
        "kupon_bonds",
        "kupon_contracts",
    ):
        for source in sorted(Path(str(files(package))).rglob("*")):
            if source.suffix in (".py", ".html", ".css"):
                digest.update(source.read_bytes())
    return f"kupon {version('kupon')}, layout {digest.hexdigest()[:12]}"


def as_json(model: BaseModel) -> bytes:
    return model.model_dump_json(indent=2, exclude_defaults=True).encode() + b"\n"


def chain_name(stream: str) -> str:
    return f"chains/{stream}.tsv"


def stream_of(member: str) -> str | None:
    found = _CHAIN.fullmatch(member)
    return found[1] if found else None


def pack(members: Mapping[str, bytes]) -> bytes:
    packed = io.BytesIO()
    if sum(map(len, members.values())) <= LARGEST_UNPACKED:
        with zipfile.ZipFile(packed, "w") as archive:
            for name, content in members.items():
                member = zipfile.ZipInfo(name)
                member.external_attr = 0o644 << 16
                archive.writestr(member, content, zipfile.ZIP_DEFLATED)
    if not 0 < packed.tell() <= LARGEST_FILE:
        raise BadEvidenceError(f"The evidence would be over {_limits()}. Give a backup of the log instead.")
    return packed.getvalue()


def read_file(path: Path) -> dict[str, bytes]:
    if not path.is_file():
        raise BadEvidenceError(f"{path} is not a file.")
    if path.stat().st_size > LARGEST_FILE:
        raise BadEvidenceError(f"{path} is too large: evidence is at most {_limits()}.")
    members = unpack(path.read_bytes(), str(path))
    for name in (MANIFEST, HEAD):
        if name not in members or len(members[name]) > _LARGEST_JSON:
            raise BadEvidenceError(f"{path} is not Kupon's evidence: it has no usable {name}.")
    return members


def unpack(packed: bytes, name: str) -> dict[str, bytes]:
    """Unpacks into memory, and reads no more than the size that each member declares."""
    try:
        with zipfile.ZipFile(io.BytesIO(packed)) as archive:
            members = archive.infolist()
            if len(members) > _MOST_MEMBERS or sum(m.file_size for m in members) > LARGEST_UNPACKED:
                limits = f"{_limits()}, in {_MOST_MEMBERS} members"
                raise BadEvidenceError(f"{name} is too large: evidence is at most {limits}.")
            found: dict[str, bytes] = {}
            for member in members:
                if member.filename in found:
                    raise BadEvidenceError(f"{name} holds {member.filename} twice.")
                if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise BadEvidenceError(f"{name} packs {member.filename} in a way that Kupon never does.")
                with archive.open(member) as content:
                    found[member.filename] = content.read(member.file_size + 1)
            # A tool that unpacks and packs again adds its folders.
            return {key: content for key, content in found.items() if content or not key.endswith("/")}
    except _DAMAGE as error:
        raise BadEvidenceError(f"{name} is damaged, or is no zip file: {error}.") from error


def first_problem(error: ValidationError) -> str:
    problem = error.errors()[0]
    return ": ".join(filter(None, (".".join(map(str, problem["loc"])), problem["msg"])))


def _limits() -> str:
    return f"{LARGEST_FILE >> 20} MiB, or {LARGEST_UNPACKED >> 20} MiB unpacked"
