import re
import tomllib
from decimal import Decimal
from typing import Literal, get_args

import pytest
from pydantic import BaseModel

from kupon_contracts import rules
from kupon_contracts.definition import Definition, IndexKind
from kupon_contracts.sessions import Session
from kupon_contracts.tape import Mode, Period
from kupon_publisher import paths
from kupon_publisher.pages.language import catalogue, language
from kupon_publisher.pages.rules_in_words import (
    INTERNAL,
    SECTIONS,
    UNWORDED,
    rules_in_words,
    sentence_of,
    wording,
)
from kupon_reference.facade import shipped_definitions


def classes_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [found for inner in get_args(annotation) for found in classes_in(inner)]


PARTS = [
    kind
    for key, field in Definition.model_fields.items()
    if key not in UNWORDED
    for kind in classes_in(field.annotation)
]


def shipped(family):
    return Definition.model_validate(tomllib.loads(shipped_definitions()[family], parse_float=Decimal))


def sentences(family, code):
    worded = rules_in_words(shipped(family), code).values()
    return [sentence.text.replace("\xa0", " ") for section in worded for sentence in section]


@pytest.mark.parametrize("code", paths.LANGUAGES)
def test_every_rule_and_every_setting_of_it_has_words(code):
    """Add them to services/publication/kupon_publisher/pages/rules.toml."""
    unions = (rules.Screen, rules.PriceRule, rules.Check, rules.Ground)
    assert {kind for union in unions for kind in classes_in(union)} < set(PARTS)
    assert set(Definition.model_fields) == UNWORDED.union(*SECTIONS.values())
    assert {kind.__name__ for kind in PARTS} == set(catalogue("rules"))
    for kind in PARTS:
        settings = set(kind.model_fields) - {"rule", "on", "clause", "waivable"} - INTERNAL
        assert wording(kind.__name__, code)[1] == settings, kind


def test_every_choice_of_a_setting_has_words_in_both_languages():
    words = catalogue("words")
    for table, choices in {
        "index_kind": IndexKind,
        "session": Session,
        "mode": Mode,
        "trading_period": Period,
        "issuer_kind": rules.IssuerKind,
        "bond_kind": rules.BondKind,
        "rated": rules.Rated.model_fields["of"].annotation,
        "limited": rules.Limit.model_fields["of"].annotation,
        "screen": rules.OnFailedScreen.model_fields["screen"].annotation,
    }.items():
        assert set(words[table]) == set(get_args(choices))
    for english, russian in (pair for table in words.values() for pair in table.values()):
        assert set(re.findall(r"{\w+}", english)) == set(re.findall(r"{\w+}", russian))


def test_the_shipped_rules_read_with_their_own_figures():
    assert "The outstanding face is at least 200,000,000, in the bond's currency." in sentences(
        "high-yield", "en"
    )
    assert any("не более 5%, если их число не меньше 20" in text for text in sentences("high-yield", "ru"))
    assert any("within 3 working days of the decision" in text for text in sentences("mortgage", "en"))
    assert any("15 января, апреля, июля и октября" in text for text in sentences("corporate", "ru"))
    for family in shipped_definitions():
        for code in paths.LANGUAGES:
            assert not [text for text in sentences(family, code) if re.search(r"_|None|\.\.| \.", text)]


def test_a_rule_or_a_setting_with_no_words_is_shown_as_written():
    class Green(rules.Listed):
        rule: Literal["green"] = "green"
        labels: tuple[str, ...] = ("ICMA", "CBI")

    class InCurrency(rules.InCurrency):
        hedged: bool = False

    assert sentence_of(Green(clause="9"), "en")[:2] == ("The rule “green” applies. (labels: ICMA, CBI)", "9")
    assert sentence_of(Green(), "ru").text == "Применяется правило «green». (labels: ICMA, CBI)"
    assert (
        sentence_of(InCurrency(currency="CNY", hedged=True), "en").text
        == "Its face is in CNY. (hedged: True)"
    )


def test_numbers_are_written_as_each_language_writes_them():
    english, russian = map(language, paths.LANGUAGES)
    assert (english.number("-1234.565", 2), russian.number("1234.565", 2)) == ("−1,234.57", "1\xa0234,57")
    assert [russian.counted("days", n) for n in (21, 22, 11)] == ["21 день", "22 дня", "11 дней"]
