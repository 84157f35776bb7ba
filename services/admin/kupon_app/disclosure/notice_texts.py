"""The wording of notices, in English and Russian. They speak for the administrator, and for nobody else."""

import datetime as dt
import unicodedata
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

from kupon_app.operation import Reply
from kupon_contracts.decisions import BaseRevised, ChangeApproved, EditionCorrected
from kupon_contracts.definition import Definition
from kupon_contracts.events import EditionAdopted, RestatementProposed, ReviewApproved
from kupon_contracts.restatements import Change
from kupon_contracts.reviews import Base, Draft, Review

_CHANGES_LISTED = 10
_MONTHS_EN = "January February March April May June July August September October November December"
_MONTHS_RU = "января февраля марта апреля мая июня июля августа сентября октября ноября декабря"


class Text(Reply):
    title: str
    body: str
    """Plain text, one paragraph a line."""


class Both(NamedTuple):
    en: str
    ru: str


Texts = tuple[Text, Text]

_KINDS = {
    "scheduled": Both("Scheduled review of the base", "Плановый пересмотр базы расчёта"),
    "full": Both("Extraordinary review of the base", "Внеочередной пересмотр базы расчёта"),
    "exclusion": Both("Exclusion from the base", "Исключение из базы расчёта"),
    "supplied": Both("New base", "Новая база расчёта"),
    "redistribution": Both("Redistribution of weight in the base", "Перераспределение весов в базе расчёта"),
}
_GROUNDS = {
    "default": Both("a default or technical default of the issuer", "дефолт или технический дефолт эмитента"),
    "delisting": Both("the bonds were delisted", "делистинг облигаций"),
    "failed_screen": Both(
        "the bonds no longer meet the methodology's requirements",
        "облигации перестали соответствовать требованиям методики",
    ),
    "downgrade": Both("a credit rating was lowered", "снижение кредитного рейтинга"),
    "price_fall": Both("a sharp fall in price", "резкое снижение цены"),
    "prices_stopped": Both("prices have stopped coming", "прекращение поступления цен"),
    "redistribution": Both(
        "the freed weight goes to the bonds with the median rating",
        "высвободившийся вес передан облигациям с медианным рейтингом",
    ),
    "full": Both(
        "the freed weight is above the methodology's threshold",
        "высвободившийся вес превысил порог, установленный методикой",
    ),
}
"""A review's own cause may quote a grade that is not public, such as a sponsor's, so no notice repeats it."""
_STEPS = {
    "launch": Both("Launch of the index", "Начало расчёта индекса"),
    "suspend": Both("Suspension of the index", "Приостановка расчёта индекса"),
    "resume": Both("Resumption of the index", "Возобновление расчёта индекса"),
    "terminate": Both("Termination of the index", "Прекращение расчёта индекса"),
}
_EFFECTS = {
    "launch": Both(
        "The index {index} sets out from the close of {day}. "
        "Values for days before this notice are back-calculated.",
        "Индекс {index} рассчитывается начиная с закрытия торгов {day}. "
        "Значения за дни до настоящего сообщения рассчитаны ретроспективно.",
    ),
    "suspend": Both(
        "From {day}, no values of the index {index} are published, until further notice.",
        "С {day} значения индекса {index} не публикуются до особого сообщения.",
    ),
    "resume": Both(
        "From {day}, the index {index} is published again. It goes on from its last published value.",
        "С {day} публикация индекса {index} возобновляется от последнего опубликованного значения.",
    ),
    "terminate": Both(
        "From {day}, the index {index} is no longer calculated. Its history stays public.",
        "С {day} расчёт индекса {index} прекращается. История значений остаётся в открытом доступе.",
    ),
}
_SESSIONS = {
    "main": Both("", ""),
    "morning": Both(", morning session", ", утренняя сессия"),
    "evening": Both(", evening session", ", вечерняя сессия"),
    "weekend": Both(", weekend session", ", сессия выходного дня"),
}


def base_notice(review: Review, approved: ReviewApproved, rules: Definition) -> Texts:
    kind, day, bases = _KINDS[review.kind], _day(approved.effective), ", ".join(approved.bases)
    lines = [
        line for draft in review.drafts if draft.base in approved.bases for line in _base(draft, day, rules)
    ]
    ground = _GROUNDS.get(review.raised_for[0].partition("/")[0]) if review.raised_for else None
    if review.proposer:
        ground = Both(_quoted(review.cause), f"«{_quoted(review.cause)}»")
    if ground:
        lines.append(Both(f"Ground: {ground.en}.", f"Основание: {ground.ru}."))
    if review.judgements:
        lines.append(
            Both(
                "The administrator used its judgement in this decision, as the methodology allows.",
                "При принятии решения администратор применил экспертное суждение, предусмотренное методикой.",
            )
        )
    decided = _day(approved.decided.date())
    lines.append(Both(f"Decision {review.id} of {decided.en}.", f"Решение {review.id} от {decided.ru}."))
    return _texts(Both(f"{kind.en}: {bases}", f"{kind.ru}: {bases}"), lines)


def _base(draft: Draft, day: Both, rules: Definition) -> Iterator[Both]:
    indices, bonds = _indices([i.code for i in rules.indices_of(draft.base)]), len(draft.constituents)
    yield Both(
        f"From {day.en}, a new base applies to {indices.en}. Bonds in the base: {bonds}.",
        f"С {day.ru} действует новая база расчёта {indices.ru}. Число выпусков в базе: {bonds}.",
    )
    if joiners := ", ".join(draft.joiners):
        yield Both(f"Included: {joiners}.", f"Включаются: {joiners}.")
    if leavers := ", ".join(draft.leavers):
        yield Both(f"Excluded: {leavers}.", f"Исключаются: {leavers}.")
    if not (joiners or leavers):
        yield Both("The list of bonds is unchanged.", "Перечень выпусков не меняется.")


def revised_base_notice(revised: BaseRevised, rules: Definition) -> Texts:
    base, reviews = revised.base, ", ".join(revised.base.reviews)
    draft = Draft(
        base=base.base, constituents=base.constituents, joiners=revised.joiners, leavers=revised.leavers
    )
    day, indices = _day(base.effective), _indices([index.code for index in rules.indices_of(base.base)])
    unchanged = Both(
        f"The base of {indices.en} does not change on {day.en}. Bonds in the base: {len(base.constituents)}.",
        f"База расчёта {indices.ru} {day.ru} не меняется. Число выпусков в базе: {len(base.constituents)}.",
    )
    lines = [
        *([unchanged] if base.continues else _base(draft, day, rules)),
        Both(
            "This gives the base with its latest quantities and weight factors, "
            "in place of earlier notices of that date.",
            "Сообщение содержит уточнённые объёмы и весовые коэффициенты "
            "и заменяет прежние сообщения на эту дату.",
        ),
        Both(f"Decisions: {reviews}.", f"Решения: {reviews}."),
    ]
    return _texts(
        Both(f"Update of the coming base: {base.base}", f"Уточнение новой базы расчёта: {base.base}"), lines
    )


def life_notice(approved: ChangeApproved) -> Texts:
    lines, reason = [], _quoted(approved.reason)
    for step in approved.steps:
        day, kind, effect = _day(step.date), _STEPS[step.step], _EFFECTS[step.step]
        title = Both(f"{kind.en} {step.index}", f"{kind.ru} {step.index}")
        line = Both(
            effect.en.format(index=step.index, day=day.en), effect.ru.format(index=step.index, day=day.ru)
        )
        if step.cancelled:
            line = Both(
                f"{title.en}, dated {day.en}, is withdrawn.", f"Отменяется решение: «{title.ru} с {day.ru}»."
            )
            title = Both(
                f"A decision on {step.index} is withdrawn", f"Отмена решения по индексу {step.index}"
            )
        lines.append(line)
    return _texts(title, [*lines, Both(f"Reason: {reason}.", f"Причина: «{reason}».")])


def corrected_edition_notice(event: EditionCorrected, rules: Definition) -> Texts:
    indices, reason = _indices([index.code for index in rules.index]), _quoted(event.reason)
    name = Both(rules.title.en, rules.title.ru) if rules.title else Both(rules.family, rules.family)
    day = _day(event.effective) if event.effective else Both("the beginning", "начала расчёта")
    title = Both(f"Correction of the rules: {name.en}", f"Исправление правил: {name.ru}")
    what = Both(
        f"The rules of {indices.en} are corrected from {day.en}.",
        f"Правила расчёта {indices.ru} исправлены с {day.ru}.",
    )
    if event.withdrawn:
        title = Both(f"An edition is withdrawn: {name.en}", f"Отмена редакции правил: {name.ru}")
        what = Both(
            f"The edition of the rules of {indices.en} that is dated {day.en} is withdrawn.",
            f"Редакция правил расчёта {indices.ru} от {day.ru} отменена.",
        )
    values = Both(
        "Any restatement of published values has a notice of its own.",
        "О пересчёте опубликованных значений сообщается отдельно.",
    )
    return _texts(title, [what, Both(f"Reason: {reason}.", f"Причина: «{reason}»."), values])


def edition_notice(adopted: EditionAdopted, before: Definition, after: Definition) -> Texts:
    day, indices = _day(adopted.effective), _indices([index.code for index in after.index])
    name = Both(after.title.en, after.title.ru) if after.title else Both(after.family, after.family)
    changed = ", ".join(key for key, value in after if getattr(before, key) != value)
    reason = _quoted(adopted.reason)
    lines = [
        Both(
            f"From {day.en}, a new edition of the rules applies to {indices.en}.",
            f"С {day.ru} действует новая редакция правил расчёта {indices.ru}.",
        ),
        *([Both(f"Changed sections: {changed}.", f"Изменённые разделы: {changed}.")] if changed else []),
        Both(f"Reason: {reason}.", f"Причина: «{reason}»."),
        Both(
            "Values for earlier days are not recalculated.",
            "Значения за предшествующие дни не пересчитываются.",
        ),
    ]
    return _texts(Both(f"New edition of the rules: {name.en}", f"Новая редакция правил: {name.ru}"), lines)


def restatement_notice(proposed: RestatementProposed, bases: Sequence[Base]) -> Texts:
    reason, name = _quoted(proposed.reason), proposed.restatement
    by_index = groupby(sorted(proposed.changes, key=lambda c: (c.index, c.date)), key=lambda c: c.index)
    corrected = Both(
        "The input data was corrected, and index values were recalculated on it.",
        "Исходные данные исправлены, и значения индексов пересчитаны с учётом исправлений.",
    )
    mended = Both(
        "The calculation program was corrected, and index values were recalculated with it.",
        "Программа расчёта исправлена, и значения индексов пересчитаны её новой версией.",
    )
    lines = [
        *([mended] if proposed.afresh else []),
        *([corrected] if proposed.corrections or not proposed.afresh else []),
        Both(f"Reason: {reason}.", f"Причина: «{reason}»."),
        *map(_restated_base, bases),
        *(line for index, changes in by_index for line in _restated(index, list(changes))),
    ]
    if not proposed.changes:
        lines.append(Both("No closing value has changed.", "Значения на закрытие не изменились."))
    if days := proposed.intraday_days:
        lines.append(
            Both(
                f"Intraday values are revised too. Days affected: {days}.",
                f"Пересмотрены также внутридневные значения. Число затронутых дней: {days}.",
            )
        )
    lines.append(
        Both(
            f"The values first published remain available. Decision {name}.",
            f"Первоначально опубликованные значения остаются доступными. Решение {name}.",
        )
    )
    return _texts(Both(f"Restatement of index values, {name}", f"Пересчёт значений индексов, {name}"), lines)


def _restated_base(base: Base) -> Both:
    day, bonds = _day(base.effective), ", ".join(constituent.bond for constituent in base.constituents)
    return Both(
        f"From {day.en}, the base {base.base} is restated. Its bonds: {bonds or 'none'}.",
        f"База расчёта {base.base} с {day.ru} пересмотрена. Выпуски в базе: {bonds or 'нет'}.",
    )


def _restated(index: str, changes: Sequence[Change]) -> Iterator[Both]:
    first, last = _day(changes[0].date), _day(changes[-1].date)
    span = Both(first.en, f"за {first.ru}")
    if first != last:
        span = Both(f"{first.en} to {last.en}", f"с {first.ru} по {last.ru}")
    count = len(changes)
    revised = Both("1 value is", "пересмотрено 1 значение")
    if count > 1:
        revised = Both(f"{count} values are", f"пересмотрено {count} {_values_in_russian(count)}")
    yield Both(f"{index}, {span.en}: {revised.en} revised.", f"{index}, {span.ru}: {revised.ru}.")
    listed = changes
    if count > _CHANGES_LISTED:
        largest = max(changes, key=lambda change: abs(change.basis_points or Decimal(0)))
        listed = [c for c in changes if c in (changes[0], largest, changes[-1])]
        yield Both("Among them, with the largest change:", "В том числе, включая наибольшее изменение:")
    for change in listed:
        day, session, how = _day(change.date), _SESSIONS[change.session], _change(change)
        yield Both(f"  {day.en}{session.en}: {how.en}.", f"  {day.ru}{session.ru}: {how.ru}.")


def _values_in_russian(count: int) -> str:
    last = 0 if 11 <= count % 100 <= 14 else count % 10
    return "значение" if last == 1 else "значения" if 2 <= last <= 4 else "значений"


def _change(change: Change) -> Both:
    old, new = _number(change.old), _number(change.new)
    if change.new is None:
        return Both(f"{old.en} is withdrawn", f"значение {old.ru} отозвано")
    if change.old is None:
        return Both(f"{new.en}, published for the first time", f"{new.ru}, публикуется впервые")
    if change.old == change.new:
        return Both(
            f"{new.en} stands; its yield or duration is revised",
            f"значение {new.ru} не изменилось, пересмотрены доходность или дюрация",
        )
    return Both(f"{new.en} instead of {old.en}", f"{new.ru} вместо {old.ru}")


def _quoted(reason: str) -> str:
    """One line with no invisible controls, so that typed words cannot pass for the notice's own."""
    visible = "".join(letter for letter in reason if unicodedata.category(letter) != "Cf")
    return " ".join(visible.split()).rstrip(".")


def _texts(title: Both, lines: Sequence[Both]) -> Texts:
    en, ru = ("\n".join(language) for language in zip(*lines, strict=True))
    return Text(title=title.en, body=en), Text(title=title.ru, body=ru)


def _indices(codes: Sequence[str]) -> Both:
    """The Russian is in the genitive."""
    listed = ", ".join(codes)
    if len(codes) == 1:
        return Both(f"the index {listed}", f"индекса {listed}")
    return Both(f"the indices {listed}", f"индексов {listed}")


def _day(day: dt.date) -> Both:
    en, ru = (months.split()[day.month - 1] for months in (_MONTHS_EN, _MONTHS_RU))
    return Both(f"{day.day} {en} {day.year}", f"{day.day} {ru} {day.year} года")


def _number(value: Decimal | None) -> Both:
    return Both(f"{value}", f"{value}".replace(".", ","))
