import json

import pytest

from kupon_bonds.ratings import UnknownAgencyError, UnknownGradeError, parse_agency, parse_grade
from support.shared import SHARED, needs_shared


@pytest.mark.parametrize(
    ("agency", "text", "label", "scale"),
    [
        ("ACRA", "BB+(RU)", "BB+", "national"),
        ("ACRA", "ВВ+ (ru)", "BB+", "national"),
        ("ACRA", "AAA(ru.sf)", "AAA", "national"),
        ("ACRA", "eA-(RU)", "A-", "national"),
        ("ACRA", "RD(RU)", "D", "national"),
        ("ACRA", "A-", "A-", "acra-international"),
        ("Expert RA", "ruВВВ–", "BBB-", "national"),
        ("Expert RA", "ruAAA.sf", "AAA", "national"),
        ("Expert RA", "ruA+(EXP)", "A+", "national"),
        ("Expert RA", "B++", "B++", "letters-2011"),
        ("Expert RA", "A+ (II)", "A+", "letters-2011"),
        ("NKR", "b-.RU", "B-", "national"),
        ("NKR", "D", "D", "national"),
        ("NRA", "ССС|ru|", "CCC", "national"),
        ("NRA", "BBB-", "BBB-", "nra-2011"),
        ("S&P", "SD", "D", "international"),
        ("S&P", "ruAA", "AA", "sp-national"),
        ("Fitch", "BB(EXP)", "BB", "international"),
        ("Fitch", "AA(rus)", "AA", "fitch-national"),
        ("Moody's", "(P)Baa3", "BBB-", "international"),
        ("Moody's", "B3", "B-", "international"),
        ("Moody's", "Ca", "CC", "international"),
        ("Moody's", "Aa1.ru", "AA+", "moodys-national"),
        ("AK&M", "А", "A", "letters-2011"),
        ("RusRating", "B-", "B-", "rusrating"),
        ("internal", "bb", "BB", "internal"),
    ],
)
def test_a_spelling_gives_the_grade_and_its_scale(agency, text, label, scale):
    assert parse_grade(agency, text)[1:] == (label, scale)


def test_agencies_on_one_scale_share_its_ranks():
    national = [("ACRA", "B-(RU)"), ("Expert RA", "ruB-"), ("NKR", "B-.ru"), ("NRA", "B-|ru|")]
    assert len({parse_grade(*spelling) for spelling in national}) == 1
    assert parse_grade("S&P", "B-") == parse_grade("Fitch", "B-") == parse_grade("Moody's", "B3")


@pytest.mark.parametrize(
    ("agency", "better", "worse", "notches"),
    [
        ("Moody's", "Baa3", "Ba3", 3),
        ("S&P", "B-", "CCC", 2),
        ("ACRA", "B-(RU)", "CCC(RU)", 1),
        ("AK&M", "A", "B++", 1),
    ],
)
def test_ranks_count_notches(agency, better, worse, notches):
    assert parse_grade(agency, better).rank - parse_grade(agency, worse).rank == notches


@pytest.mark.parametrize("text", ["withdrawn", "Withdrawn", "Рейтинг отозван"])
def test_a_withdrawn_rating_is_no_grade(text):
    assert parse_grade("NKR", text) is None


@pytest.mark.parametrize(
    ("agency", "text"),
    [("ACRA", "BBBB(RU)"), ("Moody's", "BB+"), ("S&P", "B3"), ("Expert RA", "BB"), ("NKR", "")],
)
def test_an_unknown_grade_is_refused_with_examples(agency, text):
    with pytest.raises(UnknownGradeError, match="expected the like of"):
        parse_grade(agency, text)


@pytest.mark.parametrize(
    ("text", "agency"),
    [
        ("АКРА (АО)", "ACRA"),
        ("АО «Эксперт РА»", "Expert RA"),
        ("EXPERT_RA", "Expert RA"),
        ('ООО "нкр"', "NKR"),
        ("Standard & Poor’s", "S&P"),
        ("moodys", "Moody's"),
        ("АК&М", "AK&M"),
    ],
)
def test_an_agency_is_known_by_any_of_its_names(text, agency):
    assert parse_agency(text) == agency


def test_an_unknown_agency_is_refused_with_the_known_ones():
    with pytest.raises(UnknownAgencyError, match="ACRA, Expert RA"):
        parse_agency("ООО")


@needs_shared
@pytest.mark.parametrize("name", ["issuer-ratings.json", "issue-ratings.json"])
def test_every_spelling_in_the_central_banks_register_is_read(name):
    register = json.loads((SHARED / "moex-samples/formats" / name).read_text(encoding="utf-8"))
    records = [(key, record) for ratings in register.values() for key, record in ratings.items()]
    assert records
    for key, record in records:
        agency = parse_agency(record["kraName"])
        assert parse_agency(key) == agency
        assert parse_grade(agency, record["ratingValue"]).label in record["ratingValue"]
