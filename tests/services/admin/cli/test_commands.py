"""The command line as a user meets it. Most tests share one running stack, which each command joins."""

import json
import os
import pty
import subprocess
import sys
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from kupon_app.app import App
from support.cli import KUPON, environment, kupon
from support.paper import DEALS, RULES, paper, run, write
from support.server import stack


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cli")
    with stack(folder / "data") as store:
        run(App(store, "operator"), paper(folder / "input"))
        yield folder / "data"


def on_a_terminal(*arguments):
    ours, theirs = pty.openpty()
    settings = environment(TERM="xterm", COLUMNS="30")
    with subprocess.Popen([*KUPON, *map(str, arguments)], stdout=theirs, stderr=theirs, env=settings):
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while chunk := os.read(ours, 65536):
                shown += chunk
    os.close(ours)
    return shown.decode()


def test_help_loads_none_of_the_platform():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "kupon", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"pydantic", "numpy", "redis", "sqlalchemy", "pyarrow", "fastapi"}


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["values"], "There is no log in"),
        (["run", "absent"], "There is no file or folder absent"),
        (["run", ".", "--out", "file/out"], "is a file, not a folder"),
        (["run", ".", "--out", "."], "would overwrite its bases.csv"),
        (["load", "file", "--data", "file"], "is a file, not a folder"),
        (["load", "file", "--user", "kupon"], "The platform itself acts as kupon"),
        (["bonds", "--date", "2026-02-30"], "is not a date"),
        (["release", "X", "2026-03-02", "--reason", "Why", "--price", "98"], "BOND=98.25"),
    ],
)
def test_a_mistake_in_the_command_is_explained_and_creates_nothing(tmp_path, arguments, expected):
    write(tmp_path / "file", "text")
    assert expected in kupon(*arguments, exits=2, cwd=tmp_path).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_bad_input_names_file_row_and_cause(data, tmp_path):
    bad = write(
        tmp_path / "[b]ad.csv", DEALS, "8,2026-03-05 12:00:00,A,96,1", "9,2026-03-05 12:00:00,[/x],96,1"
    )
    refused = kupon("load", bad, "--data", data, exits=2)
    assert refused.stdout == ""
    assert "[b]ad.csv, row 3" in refused.stderr
    assert "[/x]" in refused.stderr


def test_two_users_decide_a_review_and_their_words_stay_text_on_a_narrow_terminal(data):
    reason = ("--reason", "[red]Fraud[/red]\x1b[2J")
    opened = kupon(
        "--data", data, "--user", "one", "review", "open", "paper", "--exclude", "B", *reason, "--json"
    )
    review = json.loads(opened.stdout)["review"]
    refused = kupon("review", "approve", review, "--data", data, "--user", "one", exits=1)
    assert "another person must approve" in refused.stderr
    assert "is approved" in kupon("--user", "two", "review", "approve", review, "--data", data).stdout
    assert "Исключаются: B." in kupon("notices", review, "--language", "ru", "--data", data).stdout
    shown = on_a_terminal("review", "list", "--data", data)
    assert "\x1b[2J" not in shown
    assert "2026-03-05   0    1  two         [red]Fraud[/red]\\x1b[2J" in shown


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("status", "PAPERTR  110.00"),
        ("values papertr --csv", "PAPERTR,2026-03-03,main,105.00,"),
        ("bases", "PAPER  2026-03-02  scheduled"),
        ("review list", "RV-1"),
        ("review show RV-1", "2 outstanding: 100,000,000; needed ≥ 500,000,000"),
        ("review show RV-1 --bond A", "RUB; needed RUB"),
        ("review pro-forma paper --csv", "SMALL,outstanding,2,fail"),
        ("definition list", "PAPERTR"),
        ("definition show eurobond", 'rule = "quote_middle"'),
        ("notices", "Scheduled review of the base: PAPER"),
        ("log --moment 1", "FactsRecorded"),
        ("log commands:2", '"actor": "operator"'),
        ("alerts --json", '"total"'),
        ("verify", "The log is intact"),
    ],
)
def test_each_query_prints_its_answer_whole_into_a_narrow_pipe(data, arguments, expected):
    assert expected in kupon(*arguments.split(), env={"COLUMNS": "20", "KUPON_DATA": str(data)}).stdout


@pytest.mark.slow
def test_files_can_be_prepared_and_checked_with_no_log(tmp_path):
    assert "deals.xlsx" in kupon("template", "blank", cwd=tmp_path).stdout
    assert "already there" in kupon("template", "blank", cwd=tmp_path, exits=1).stderr
    assert "deals: 11 rows" in kupon("check", paper(tmp_path / "input"), cwd=tmp_path).stdout
    wrong = write(tmp_path / "wrong.toml", RULES.format(base="X").replace('"currency"', '"curency"'))
    assert "curency" in kupon("check", wrong, cwd=tmp_path, exits=2).stderr
    assert not (tmp_path / ".kupon").exists()


@pytest.mark.slow
def test_a_failed_fetch_is_never_an_empty_result(tmp_path):
    class Absent(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_error(404)

    with HTTPServer(("127.0.0.1", 0), Absent) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        asked = (
            "fetch",
            tmp_path,
            "--iss-url",
            f"http://127.0.0.1:{server.server_port}",
            "--until",
            "2026-02-16",
        )
        kupon(*asked, "--since", "2026-02-17", exits=2)
        assert "404" in kupon(*asked, "--since", "2026-02-16", exits=1).stderr
        server.shutdown()
    assert "has not finished" in kupon("check", tmp_path, cwd=tmp_path, exits=2).stderr


@pytest.mark.slow
def test_the_demo_restates_its_bad_deal_once_and_keeps_out_of_other_logs(data, tmp_path):
    first = kupon("demo", "--small", cwd=tmp_path).stdout
    assert "made up" in first
    assert first.count(" calculated") == 15
    assert "The user approver approved it." in first
    heads = (tmp_path / "kupon-demo" / "heads.jsonl").read_text()
    assert "RS-1" in kupon("demo", "--small", cwd=tmp_path).stdout
    assert (tmp_path / "kupon-demo" / "heads.jsonl").read_text() == heads
    assert "with --small" in kupon("demo", cwd=tmp_path, exits=1).stderr
    assert "not the demo's" in kupon("demo", "--data", data, exits=1).stderr
