import datetime as dt
from decimal import Decimal

import pytest

from kupon_app.disclosure import notices
from kupon_app.disclosure.notice_texts import restatement_notice
from kupon_app.reviews import decisions, definitions
from kupon_contracts.commands import AdvanceClock
from kupon_contracts.events import RestatementProposed
from kupon_contracts.restatements import Afresh, Change
from support.paper import close, day, load, paper, write


def notice(app, name):
    return notices.notice(app, notices.NoticeRequest(notice=name))


def test_a_notice_or_a_live_value_is_late_from_the_first_day_or_minute_past_its_deadline(app, tmp_path):
    load(app, paper(tmp_path / "input", bases=("ONE", "TWO")))
    for review, decided in (("RV-1", "2026-02-19"), ("RV-2", "2026-02-20")):
        close(app, decided)
        decisions.approve_review(app, decisions.ApproveRequest(review=review))
    in_time, late = notice(app, "RV-1"), notice(app, "RV-2")
    assert in_time.due == late.due == day("2026-03-02") - dt.timedelta(11)
    assert (in_time.late, late.late) == (False, True)
    assert in_time.en.body.splitlines()[:2] == [
        "From 2 March 2026, a new base applies to the index ONETR. Bonds in the base: 2.",
        "Included: A, B.",
    ]
    assert in_time.ru.body.splitlines()[:2] == [
        "С 2 марта 2026 года действует новая база расчёта индекса ONETR. Число выпусков в базе: 2.",
        "Включаются: A, B.",
    ]

    def edition(family, effective, size):
        toml = definitions.definition(app, definitions.DefinitionRequest(family=family)).toml
        assert not load(app, write(tmp_path / "same.toml", toml), effective=effective).intake.facts
        changed = write(tmp_path / "rules.toml", toml.replace("notional = 1000000000", f"notional = {size}"))
        return load(app, changed, effective=effective, reason="A new notional").outcome.editions[0]

    close(app, "2026-03-02")
    assert edition("one", "2026-03-05", 5).warnings == ()
    assert edition("two", "2026-03-04", 5).warnings == (
        "Notice of the two edition of 2026-03-04 was due by 2026-02-27.",
    )
    assert [(str(n.due), n.late) for n in (notice(app, "ED-1"), notice(app, "ED-2"))] == [
        ("2026-03-02", False),
        ("2026-02-27", True),
    ]
    assert "Changed sections: notional." in notice(app, "ED-1").en.body
    assert [n.notice for n in notices.notices(app, notices.NoticesRequest(late=True)).rows] == [
        "ED-2",
        "RV-2",
    ]

    app.ask(AdvanceClock(to=dt.datetime(2026, 3, 3, 19, 58), live=True))
    app.ask(AdvanceClock(to=dt.datetime(2026, 3, 4, 20, 1), live=True))
    came_late = notices.late_values(app, notices.LateValuesRequest(family="one")).rows
    assert [(row.index, str(row.due)) for row in came_late] == [("ONETR", "2026-03-04 20:00:00")]


def restated(*changes, corrections=(1,), afresh=None):
    proposed = RestatementProposed(
        restatement="RS-1",
        proposer="operator",
        reason="A slip",
        basis=1,
        since=day("2026-03-02"),
        corrections=corrections,
        afresh=afresh,
        materiality_bp=1,
        changes=[
            Change(
                family="f",
                index="X",
                date=day("2026-03-01") + dt.timedelta(n),
                session="main",
                revision=2,
                old=old,
                new=new,
            )
            for n, (old, new) in enumerate(changes)
        ],
        intraday_days=0,
        base_notes=(),
    )
    return [text.body for text in restatement_notice(proposed, ())]


def test_a_restatement_notice_gives_each_value_old_beside_new():
    en, ru = restated((Decimal("171.42"), Decimal("171.38")), (Decimal("171.50"), None))
    assert "1 March 2026: 171.38 instead of 171.42." in en
    assert "1 марта 2026 года: 171,38 вместо 171,42." in ru
    assert "2 марта 2026 года: значение 171,50 отозвано." in ru
    assert "No closing value has changed." in restated()[0]


@pytest.mark.parametrize(
    ("count", "words"),
    [(1, "1 значение"), (2, "2 значения"), (5, "5 значений"), (12, "12 значений"), (21, "21 значение")],
)
def test_russian_numbers_agree_with_their_noun(count, words):
    assert f"пересмотрено {words}." in restated(*[(1, 2)] * count)[1]


def test_a_restatement_of_the_programs_own_mistake_does_not_blame_the_data():
    en, ru = restated((1, 2), corrections=(), afresh=Afresh(engine=2))
    assert en.startswith("The calculation program was corrected") and "input data" not in en
    assert ru.startswith("Программа расчёта исправлена") and "Исходные данные" not in ru
