"""The manual's pages on definitions stay true to them."""

import re

import pytest

from kupon_contracts.definition import Definition
from kupon_reference.shipped import shipped_definitions
from support.checkout import ROOT
from support.markets import Market, bond, edition

DOCS = ROOT / "docs"
OWN_INDEX = (DOCS / "own-index.md").read_text(encoding="utf-8")


def test_the_manuals_family_forms_its_base_and_runs():
    smallest, quarterly = re.findall(r"```toml\n(.*?)```", OWN_INDEX, re.DOTALL)
    short = (bond(code, "STATE", "federal", maturity="2028-01-14") for code in "ABCD")
    m = Market(
        edition(smallest), edition(quarterly), *short, bond("LONG", "STATE", "federal", maturity="2030-01-15")
    )
    m.trade("2026-02-16", "2026-02-27", dict.fromkeys(m.refdata.bonds, 80))
    m.close("2026-03-02", {"A": 88, "LONG": 8})
    assert str(m.value("SHORTTR", "2026-03-02")) == "102.50"


def test_every_key_and_rule_of_a_definition_is_in_the_manual():
    schema = Definition.model_json_schema()
    fields = [
        (key, field)
        for part in (schema, *schema["$defs"].values())
        for key, field in part["properties"].items()
    ]
    words = {key for key, _ in fields} | {
        field["const"] for _, field in fields if isinstance(field.get("const"), str)
    }
    assert words - set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", OWN_INDEX)))) == set()


@pytest.mark.parametrize("family", shipped_definitions())
def test_each_familys_page_maps_all_its_screens(family):
    page = (DOCS / "families" / f"{family}.md").read_text(encoding="utf-8")
    definition = edition(shipped_definitions()[family]).definition
    assert [
        part.rule for part in (*definition.screen, *definition.check) if f"`{part.rule}`" not in page
    ] == []
