"""The rows of values.csv and bases.csv by a second implementation of the methodologies.

It shares no code with Kupon and is written to be read, not to be quick.
"""

from oracle.eurobonds import Eurobonds
from oracle.folder import Folder
from oracle.roubles import Corporate, HighYield, Mortgage, Sponsor

# The oracle's yields and durations are unrounded: half of the last published digit, and room for floats.
TOLERANCES = {"yield": 0.00501, "duration": 0.501, "duration_weighted_yield": 0.00501}


def calculate(path):
    """Values by (index, date, session), and constituents by (base, effective date, bond)."""
    folder, rows = Folder(path), {}
    for kind in (HighYield, Eurobonds, Mortgage, Corporate, Sponsor):
        family = kind(folder).run()
        rows |= family.values
        for (code, effective), base in family.published.items():
            rows |= {(code, effective, b.id): {"quantity": n, "factor": w} for b, (n, w) in base.items()}
    return rows


def differences(expected, found):
    """Earliest first."""
    for key in sorted(
        expected.keys() | found.keys(), key=lambda key: (key[1], key[2] in ("main", "morning"), key)
    ):
        name = " ".join(map(str, key))
        if key not in found or key not in expected:
            yield f"{name}: {'missing' if key in expected else 'not expected'}"
            continue
        for column, want in expected[key].items():
            got = found[key].get(column)
            if got is None or abs(got - want) > TOLERANCES.get(column, 0):
                yield f"{name}: {column} is {got if got is None else float(got)}, expected {float(want)}"
