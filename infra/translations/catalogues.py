"""A catalogue as the source calls for it, and what is wrong with its translations."""

import re
from collections.abc import Iterator
from string import Formatter

from babel.messages import Catalog, Message
from sources import texts

from kupon_audit.i18n.languages import API, Language, catalogue

_HEADER = "# Run `make translations` after a change. CONTRIBUTING.md has the rules."


def updated(language: Language) -> Catalog:
    """Sorted, so that moving code moves no entry. One that the source no longer has is dropped."""
    old, entries = catalogue(language), dict[tuple[str, tuple[str, ...]], Message]()
    new = Catalog(
        language,
        project="Kupon",
        header_comment=_HEADER,
        msgid_bugs_address="none",
        last_translator="none",
        language_team=language,
        creation_date=old.creation_date,
        revision_date=old.creation_date,
        fuzzy=False,
    )
    for context, english, place in texts():
        was = old.get(english, context)
        blank = "" if isinstance(english, str) else ("",) * new.num_plurals
        entry = Message(english, was.string if was and was.id == english else blank, context=context)
        entry.flags.clear()
        if was and was.fuzzy:
            entry.flags.add("fuzzy")
        if place and any(_faults(entry)):
            entry.locations = [(place, 0)]
        if english:
            entries.setdefault((context or "", _forms(english)), entry)
    for key in sorted(entries, key=lambda key: (any(_faults(entries[key])), key)):
        new[entries[key].id] = entries[key]
    return new


def faults_of(entries: Catalog) -> Iterator[str]:
    for entry in list(entries)[1:]:
        for fault in _faults(entry):
            yield f"{entry.id!r}{f' ({entry.context})' if entry.context else ''}: {fault}"


def _faults(entry: Message) -> Iterator[str]:
    english, forms = _forms(entry.id)[-1], _forms(entry.string or "")
    if entry.fuzzy or not all(forms):
        yield "it has no translation"
        return
    for form in forms:
        if _commands(form) != _commands(english):
            yield f"it must keep {sorted(_commands(english))} as they are"
        try:
            if entry.context != API and (named := _figures(form)) != _figures(english):
                yield f"it must name the figures {sorted(_figures(english))}, and names {sorted(named)}"
        except ValueError as error:
            yield str(error)


def _forms(text: str | tuple[str, ...] | list[str]) -> tuple[str, ...]:
    return (text,) if isinstance(text, str) else tuple(text)


def _figures(template: str) -> set[str]:
    return {name for _, name, _, _ in Formatter().parse(template) if name is not None}


def _commands(text: str) -> set[str]:
    """What stands in backticks is typed by the reader."""
    return set(re.findall(r"`[^`]+`", text))
