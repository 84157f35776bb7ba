import contextlib
import io
import random
import zipfile

import pytest

from kupon_intake import Limits
from support.intake import iss, resave
from support.intake.market import DEALS, FOLDER, Seen, refdata_of, write

SCRAPS = [
    b'"',
    b",",
    b";",
    b"\n",
    b"\x00",
    b"\xff",
    b"{",
    b"[",
    b"]",
    b"<",
    b"-",
    b".",
    b" ",
    b"0",
    b"9" * 30,
    b"e99",
    b"null",
    b"\\ud800",
    b"%",
]


def _damaged(data, chance):
    for _ in range(chance.choice((1, 1, 2, 4))):
        at, length = chance.randrange(len(data) + 1), chance.choice((1, 1, 3, 20))
        data = chance.choice(
            [
                data[:at],
                data[:at] + data[at + length :],
                data[:at] + chance.choice(SCRAPS) + data[at:],
                data[:at] + chance.choice(SCRAPS) + data[at + 1 :],
                data[:at] + chance.randbytes(length) + data[at + length :],
                data[: at + length] + data[at:],
            ]
        )
    return data


def _damaged_inside(data, chance):
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as whole, zipfile.ZipFile(out, "w") as archive:
        victim = chance.choice([*whole.namelist(), *["xl/worksheets/sheet1.xml"] * 8])
        for name in whole.namelist():
            archive.writestr(name, _damaged(whole.read(name), chance) if name == victim else whole.read(name))
    return out.getvalue()


@pytest.mark.parametrize("rounds", [3, pytest.param(60, marks=pytest.mark.slow)])
def test_a_damaged_file_is_read_or_clearly_refused(tmp_path, rounds):
    clean, exchange = write(tmp_path / "clean", FOLDER), write(tmp_path / "iss", iss.FILES)
    known = refdata_of(exchange, refdata_of(clean))
    folders = [
        clean,
        *[exchange] * 4,
        *(resave.resave(clean, tmp_path / f.__name__, f) for f in resave.FORMS),
    ]
    samples = [path for folder in folders for path in sorted(folder.iterdir())]
    refused = 0
    for seed, sample in enumerate(samples * rounds):
        chance, path = random.Random(seed), tmp_path / sample.name
        damage = _damaged_inside if sample.suffix == ".xlsx" and seed % 3 else _damaged
        path.write_bytes(damage(sample.read_bytes(), chance))
        with _naming(seed, path):
            problems = Seen([path], known).problems
            assert all(
                p.file == str(path) and p.cause and str(p).isprintable() and len(p.cause) < 900
                for p in problems
            )
        refused += bool(problems)
    assert len(samples) * rounds > refused > len(samples) * rounds / 2


@contextlib.contextmanager
def _naming(seed, path):
    try:
        yield
    except Exception as error:
        error.add_note(f"seed {seed}: {path.read_bytes()[:2000]!r}")
        raise


@pytest.mark.parametrize(
    ("content", "limits", "cause"),
    [
        (FOLDER["deals.csv"], Limits(file_bytes=100), "the limit is 100"),
        (FOLDER["deals.csv"], Limits(tape_rows=1), "more than 1 rows"),
        (FOLDER["calendar.csv"], Limits(reference_rows=1), "more than 1 rows"),
        (f"{DEALS}\n" + "x" * 6_000_000, Limits(), "line is longer"),
        ("a," * 1001 + "a", Limits(), "more than 1000 columns"),
        ('{"a":' * 10_000, Limits(), "nested more than 16"),
        ("[" * 10_000, Limits(), "nested more than 16"),
        ('[{"a":"' + "x" * 2_000_000, Limits(), "value is longer"),
        ("<a>" * 10_000, Limits(), "nested more than 16"),
        (
            '<!DOCTYPE d [<!ENTITY e "closed">]><d><row date="2026-01-01" day="&e;"/></d>',
            Limits(),
            "entities",
        ),
        ("<html><body>502 Bad Gateway</body></html>", Limits(), "web page"),
        ('[{"date": "2026-01-01", "day": "closed", "day": "working"}]', Limits(), "twice"),
        ('{"error": "try later"}', Limits(), "no known table"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", Limits(), "save it as plain XLSX"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_is_past_a_limit_or_no_table_is_refused(see, content, limits, cause):
    assert cause in see(content, limits=limits).problem().cause


def test_a_workbook_is_refused_by_its_unpacked_size(tmp_path):
    resave.xlsx(tmp_path / "days", [["date", "day"]])
    assert "unpacks to" in Seen([tmp_path], limits=Limits(unpacked_workbook_bytes=1000)).problem().cause
