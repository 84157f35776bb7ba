"""Brings each catalogue up to date with the source, and lists what is still to be translated.

With `--check` it writes nothing. It exits with 1 while a text has no sound translation.
"""

import sys
from collections.abc import Iterator
from string import Formatter

from babel.messages import Catalog, Message
from babel.messages.pofile import write_po
from sources import texts

from kupon_audit.i18n.languages import API, LANGUAGES, Language, catalogue, catalogue_path


def updated(language: Language) -> Catalog:
    """An entry that the source no longer has is dropped."""
    old = catalogue(language)
    new = Catalog(
        language,
        project="Kupon",
        version="",
        header_comment="# Run `make translations` after a change. CONTRIBUTING.md has the rules.",
        msgid_bugs_address="none",
        last_translator="none",
        language_team=language,
        creation_date=old.creation_date,
        revision_date=old.revision_date,
        fuzzy=False,
    )
    for context, english, place in texts():
        if english:
            was = old.get(english, context)
            blank = "" if isinstance(english, str) else ("",) * new.num_plurals
            kept = was and was.id == english and not was.fuzzy and was.string
            entry = new.add(english, kept or blank, locations=[(place, 0)] if place else [], context=context)
            entry.flags.clear()
    return new


def faults_of(entry: Message) -> Iterator[str]:
    forms = [entry.string] if isinstance(entry.string, str) else list(entry.string or ())
    if not all(forms):
        yield "it has no translation"
        return
    if entry.context == API:
        return
    figures = _figures(entry.id if isinstance(entry.id, str) else entry.id[1])
    for form in forms:
        try:
            if (named := _figures(form)) != figures:
                yield f"it must name the figures {sorted(figures)}, and names {sorted(named)}"
        except ValueError as error:
            yield str(error)


def _figures(template: str) -> set[str]:
    return {name for _, name, _, _ in Formatter().parse(template) if name is not None}


def main() -> int:
    faults = 0
    for language in LANGUAGES.keys() - {"en"}:
        entries = updated(language)
        if "--check" not in sys.argv:
            with catalogue_path(language).open("wb") as file:
                write_po(file, entries, width=0, include_lineno=False)
        for entry in list(entries)[1:]:
            for fault in faults_of(entry):
                faults += 1
                print(f"{entry.id!r}{f' ({entry.context})' if entry.context else ''}: {fault}")
        print(f"{catalogue_path(language)}: {len(entries):,} texts, {faults:,} to mend.")
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
