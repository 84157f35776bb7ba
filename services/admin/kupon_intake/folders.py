"""Lists the files that the user's paths stand for."""

import re
from collections.abc import Iterator
from pathlib import Path

from kupon_intake.problems import Place, Problems

UNFINISHED = ".fetch-unfinished"
"""A marker file, present in a folder until a fetch into it succeeds."""
_PARTIAL = (".crdownload", ".part", ".partial", ".download", ".opdownload", ".filepart")
_NOTES = re.compile(r".*\.md|(readme|notes?|license|заметки|описание)([^.]*\.txt)?", re.IGNORECASE)


def files(paths: list[Path], problems: Problems) -> Iterator[tuple[Path, str | None]]:
    """Yields each file once, with any reason to skip it. A file named explicitly is never skipped."""
    seen = set()
    for path in paths:
        try:
            found = _in_folder(path) if path.is_dir() else [(path, None)]
        except OSError as error:
            problems.add(Place(str(path)), f"cannot be read: {error.strerror}")
            continue
        if any(file.name == UNFINISHED for file, _ in found):
            cause = f"a fetch into this folder has not finished; run it again, or delete {UNFINISHED}"
            problems.add(Place(str(path)), cause)
        elif part := next((file for file, why in found if not why and file.suffix.lower() in _PARTIAL), None):
            problems.add(Place(str(part)), "this download has not finished; wait for it, or delete the file")
        elif all(skipped for _, skipped in found):
            problems.add(Place(str(path)), "the folder has no files to read; its subfolders are not searched")
        for file, skipped in found:
            if file.absolute() not in seen:
                seen.add(file.absolute())
                yield file, skipped


def _in_folder(folder: Path) -> list[tuple[Path, str | None]]:
    return [(path, _reason_to_skip(path)) for path in sorted(folder.iterdir())]


def _reason_to_skip(path: Path) -> str | None:
    if path.name.startswith(".") or path.name.lower() in ("thumbs.db", "desktop.ini"):
        return "hidden"
    if path.name.startswith("~$"):
        return "an Office lock file"
    if path.is_dir():
        return "a subfolder"
    return "notes" if _NOTES.fullmatch(path.name) else None
