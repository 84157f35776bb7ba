"""The README's commands work as written, and the manual's links lead somewhere."""

import re
import shlex

import pytest

from kupon.demo import DEMO, SMALL, write_market
from support.checkout import ROOT
from support.cli import kupon


@pytest.mark.slow
def test_the_readmes_commands_restate_the_demos_bad_deal(tmp_path):
    """On the small market, with its bad deal's day for the full one's."""
    full, small = write_market(tmp_path / "full", DEMO), write_market(tmp_path / "kupon-demo/market", SMALL)
    lines = re.findall(r"^kupon (.*)", (ROOT / "README.md").read_text(encoding="utf-8"), re.MULTILINE)
    printed = {}
    for line in lines:
        words = shlex.split(line.replace(str(full.bad_deal.day), str(small.bad_deal.day)), comments=True)
        printed[words[0]] = kupon(*words, cwd=tmp_path).stdout
    assert "revision 2" in printed["explain"]


def test_every_link_in_the_manual_leads_to_a_file():
    pages = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
    links = (
        (page, link) for page in pages for link in re.findall(r"\]\(([^)#:]+)[#)]", page.read_text("utf-8"))
    )
    assert [f"{page.name}: {link}" for page, link in links if not (page.parent / link).exists()] == []
