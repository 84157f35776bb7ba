"""Writes the built-in calendar: every day on which the exchange departs from Monday to Friday.

pip install exchange_calendars && python infra/seed_calendar.py
"""

import datetime as dt
from pathlib import Path

import exchange_calendars

TARGET = Path(__file__).parents[1] / "services" / "reference_data" / "kupon_reference" / "calendar.csv"
FIRST_YEAR = 2002
LAST_YEAR = 2027
# XMOS misses this closure. Federal bonds traded again on 21 March.
CLOSURE = (dt.date(2022, 2, 28), dt.date(2022, 3, 18))
# XMOS 4.13 has the days moved by decree up to 2024. After that it closes the Monday that follows a holiday
# on a weekend, and knows no working Saturday. The exchange traded on these days.
TRADED = frozenset(
    map(dt.date.fromisoformat, ("2025-02-24", "2025-03-10", "2025-11-01", "2026-03-09", "2026-05-11"))
)


def main() -> None:
    first, last = dt.date(FIRST_YEAR, 1, 1), dt.date(LAST_YEAR, 12, 31)
    sessions = {day.date() for day in exchange_calendars.get_calendar("XMOS", first, last).sessions}
    lines = ["date,day"]
    for day in map(dt.date.fromordinal, range(first.toordinal(), last.toordinal() + 1)):
        working = (day in sessions or day in TRADED) and not CLOSURE[0] <= day <= CLOSURE[1]
        if working != (day.weekday() < 5):
            lines.append(f"{day},{'working' if working else 'closed'}")
    TARGET.write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\n")
    print(f"{TARGET}: {len(lines) - 1} days, {first.year} to {last.year}")


if __name__ == "__main__":
    main()
