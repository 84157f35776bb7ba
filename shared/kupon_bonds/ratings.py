"""Rating agencies and their scales, as they are really spelt."""

import re
from functools import lru_cache
from typing import NamedTuple, get_args

from kupon_contracts.rules import Agency


class Grade(NamedTuple):
    rank: int
    """Higher is better, and neighbours are one notch apart. Comparable only within one scale."""
    label: str
    scale: str


class UnknownGradeError(ValueError):
    pass


class UnknownAgencyError(ValueError):
    pass


def _scale(name: str, best_first: str, **aliases: str) -> dict[str, Grade]:
    labels = best_first.split()
    grades = {label: Grade(len(labels) - at, label, name) for at, label in enumerate(labels)}
    return grades | {alias: grades[label] for alias, label in aliases.items()}


_TO_B_MINUS = "AAA AA+ AA AA- A+ A A- BBB+ BBB BBB- BB+ BB BB- B+ B B-"
_MOODYS = "AAA AA1 AA2 AA3 A1 A2 A3 BAA1 BAA2 BAA3 BA1 BA2 BA3 B1 B2 B3 CAA1 CAA2 CAA3 CA C"


def _letters(name: str) -> dict[str, Grade]:
    return _scale(name, f"{_TO_B_MINUS} CCC+ CCC CCC- CC C D", SD="D", RD="D")


def _fine_letters(name: str) -> dict[str, Grade]:
    return _scale(name, f"{_TO_B_MINUS} CCC+ CCC CCC- CC+ CC CC- C+ C C- D", SD="D", RD="D")


def _moodys(name: str) -> dict[str, Grade]:
    return dict(zip(_MOODYS.split(), _letters(name).values(), strict=False))


_INTERNATIONAL = _letters("international")
_NATIONAL = _scale("national", f"{_TO_B_MINUS} CCC CC C D", SD="D", RD="D")
_LETTERS_2011 = _scale("letters-2011", "A++ A+ A B++ B+ B C++ C+ C D E")

# Each form is a pattern over the tidied text, whose one group is looked up in the scale beside it.
_RU = r"(?:RU(?=[A-DRS]))?E?([A-DRS]+[+-]?)(?:\(RU\)|\.RU|\|RU\||RU)"
_ANY_NATIONAL = [(_RU, _NATIONAL), (r"E?RU(.+)", _NATIONAL)]
_BARE = r"(.+)"
_WITH_SUBLEVEL = r"([A-E]\+*)(?:\(I{1,3}\))?"
_FORMS: dict[Agency, list[tuple[str, dict[str, Grade]]]] = {
    "ACRA": [*_ANY_NATIONAL, (r"E?(.+)", _letters("acra-international"))],
    "Expert RA": [*_ANY_NATIONAL, (_WITH_SUBLEVEL, _LETTERS_2011)],
    "NKR": [*_ANY_NATIONAL, (_BARE, _NATIONAL)],
    "NRA": [*_ANY_NATIONAL, (_BARE, _fine_letters("nra-2011"))],
    "S&P": [(_BARE, _INTERNATIONAL), (r"RU(.+)", _letters("sp-national"))],
    "Fitch": [(_BARE, _INTERNATIONAL), (r"(.+)\(RUS\)", _letters("fitch-national"))],
    "Moody's": [(_BARE, _moodys("international")), (r"(.+)\.RU", _moodys("moodys-national"))],
    "RusRating": [(_BARE, _fine_letters("rusrating"))],
    "AK&M": [(_WITH_SUBLEVEL, _LETTERS_2011)],
    "internal": [(_BARE, _fine_letters("internal"))],
}
_EXAMPLES: dict[Agency, str] = {
    "ACRA": "AA-(RU), BB+(RU), AAA(ru.sf)",
    "Expert RA": "ruAA-, ruBB+, ruAAA.sf, B++",
    "NKR": "AA-.ru, BB+.ru",
    "NRA": "AA-|ru|, BB+|ru|, BBB-",
    "Moody's": "Baa3, Ba1, B3",
    "AK&M": "A+, A, B++",
}

_LOOK_ALIKES = str.maketrans("АВСЕ‐‑‒–—−", "ABCE------")
# Marks of an expected, provisional or structured-finance rating: the grade is the same.
_MARKS = re.compile(r"\((?:EXP|P|SF|PRELIM)\)|\.?SF(?![A-Z])")
_WITHDRAWN = {"WITHDRAWN", "WD", "WR", "NR", "ОТОЗВАН", "РЕЙТИНГОТОЗВАН"}


@lru_cache(maxsize=4096)
def parse_grade(agency: Agency, text: str) -> Grade | None:
    """The grade on the agency's scale that the spelling belongs to. None is a withdrawn rating."""
    squeezed = "".join(text.upper().split())
    if squeezed in _WITHDRAWN:
        return None
    tidied = _MARKS.sub("", squeezed.translate(_LOOK_ALIKES))
    for pattern, scale in _FORMS[agency]:
        match = re.fullmatch(pattern, tidied)
        if match and match[1] in scale:
            return scale[match[1]]
    examples = _EXAMPLES.get(agency, "BBB-, BB+, B")
    raise UnknownGradeError(
        f"unknown grade {text!r} of {agency}: expected the like of {examples}, or withdrawn"
    )


_SPELLINGS: dict[Agency, str] = {
    "ACRA": r"E?[A-DRS]+[+-]?\(RU\)",
    "Expert RA": r"RU[A-DRS]+[+-]?",
    "NKR": r"[A-DRS]+[+-]?\.RU",
    "NRA": r"[A-DRS]+[+-]?\|RU\|",
}


def agency_of(grade: str) -> Agency | None:
    """The Russian agency that spells its national scale so, if one does."""
    tidied = _MARKS.sub("", "".join(grade.upper().split()).translate(_LOOK_ALIKES))
    return next((agency for agency, form in _SPELLINGS.items() if re.fullmatch(form, tidied)), None)


_NAMES: dict[Agency, tuple[str, ...]] = {
    "ACRA": ("AKRA", "АКРА", "Аналитическое кредитное рейтинговое агентство", "ACRA Ratings"),
    "Expert RA": ("Эксперт РА", "Эксперт", "RAEX", "RA Expert", "Expert", "РА Эксперт"),
    "NKR": ("НКР", "NCR", "Национальные кредитные рейтинги", "National Credit Ratings"),
    "NRA": ("НРА", "Национальное рейтинговое агентство", "National Rating Agency"),
    "S&P": ("S&P Global", "S&P Global Ratings", "Standard & Poor's", "Standard and Poor's", "SnP"),
    "Fitch": ("Fitch Ratings", "Фитч"),
    "Moody's": ("Moody", "Moody's Investors Service", "Moody's Ratings", "Мудис"),
    "RusRating": ("Рус-Рейтинг",),
    "AK&M": ("АК&М", "АК&M", "AK&М", "РА AK&M"),
    "internal": ("внутренний", "внутренний рейтинг"),
}
_LEGAL_FORMS = {"ао", "ооо", "зао", "пао", "оао", "jsc", "llc", "ltd", "inc"}


def _name_key(name: str) -> str:
    return "".join(word for word in re.findall(r"[^\W_]+", name.casefold()) if word not in _LEGAL_FORMS)


_AGENCIES = {_name_key(name): agency for agency, names in _NAMES.items() for name in (agency, *names)}


@lru_cache(maxsize=1024)
def parse_agency(text: str) -> Agency:
    """Letter case, punctuation and the legal form do not matter."""
    agency = _AGENCIES.get(_name_key(text))
    if agency is None:
        raise UnknownAgencyError(f"unknown agency {text!r}: expected one of {', '.join(get_args(Agency))}")
    return agency
