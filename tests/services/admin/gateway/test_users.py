import datetime as dt
import json
import stat
import subprocess

import pytest

from kupon_app.errors import BadInputError, NotFoundError, RefusedError
from kupon_gateway.auth.credentials import Cost
from kupon_gateway.auth.users import Users
from kupon_log.errors import LogError
from support.cli import KUPON, environment, kupon

PASSWORD = "twelve letters"


@pytest.fixture
def users(tmp_path):
    return Users(tmp_path / "users.json", Cost(n=16, r=1, p=1))


def test_the_file_is_private_and_holds_no_secret(users):
    users.add("operator", ["operator"], PASSWORD)
    users.add("approver", ["approver"], PASSWORD)
    token = users.issue_token("operator")
    text = users.path.read_text()
    assert PASSWORD not in text and token not in text
    assert len({user["password"] for user in json.loads(text)["users"]}) == 2
    assert stat.S_IMODE(users.path.stat().st_mode) == 0o600
    assert users.with_password("Operator", PASSWORD).name == users.with_token(token).name == "operator"
    assert users.with_password("operator", PASSWORD + " ") is None


def test_a_user_without_a_password_cannot_sign_in(users):
    users.add("feed", ["feed"])
    assert users.with_password("feed", "") is None


@pytest.mark.parametrize("name", ["OPERATOR-1", "operator1", "0perator.l", "ореrаtоr-1", "ｏperator-I"])
def test_names_that_look_alike_are_one_person_even_after_removal(users, name):
    users.add("operator-1", ["operator"])
    users.add("operator-2", ["operator"])
    users.remove("operator-1")
    with pytest.raises(RefusedError, match="could be taken for operator-1"):
        users.add(name, ["approver"])


@pytest.mark.parametrize(
    "name",
    ["kupon", "Clock", "1nbox", "automatic", "кupоn", "", " a", "a b", "a\u200b", "οperator", "a" * 65],
)
def test_the_platforms_own_names_and_unreadable_ones_are_refused(users, name):
    with pytest.raises(BadInputError, match="cannot be a name"):
        users.add(name, ["viewer"])


def test_a_new_token_replaces_the_old_unless_it_is_kept(users):
    users.add("feed", ["feed"])
    first, second, third = (
        users.issue_token("feed"),
        users.issue_token("feed"),
        users.issue_token("feed", keep=True),
    )
    assert [bool(users.with_token(token)) for token in (first, second, third)] == [False, True, True]


def test_a_user_added_again_has_none_of_the_old_credentials(users):
    users.add("viewer", ["viewer"], PASSWORD)
    token = users.issue_token("viewer")
    Users(users.path).remove("viewer")
    with pytest.raises(NotFoundError):
        users.issue_token("viewer")
    users.add("viewer", ["viewer"])
    assert users.with_token(token) is None and users.with_password("viewer", PASSWORD) is None


def test_a_short_password_and_an_unknown_role_are_refused(users):
    with pytest.raises(BadInputError, match="12 to"):
        users.add("viewer", ["viewer"], "eleven only")
    with pytest.raises(BadInputError, match="viewer, feed, operator, approver, compliance"):
        users.add("viewer", ["admin"])
    assert not users.path.exists()


def test_a_damaged_file_lets_nobody_in_and_is_not_overwritten(users):
    users.path.write_text("{")
    with pytest.raises(LogError, match="not a file of users"):
        users.add("viewer", ["viewer"])
    assert users.path.read_text() == "{"


def test_the_command_line_makes_the_first_user_without_a_log(tmp_path):
    add = [*KUPON, "user", "add", "operator", "--role", "operator", "--password-stdin", "--data", tmp_path]
    subprocess.run(add, input=f"{PASSWORD}\n".encode(), env=environment(), check=True)
    token = kupon("user", "token", "operator", "--data", tmp_path).stdout.strip()
    users = Users(tmp_path / "users.json")
    assert users.with_token(token) == users.with_password("operator", PASSWORD) == users.all()[0]
    assert [path.name for path in tmp_path.iterdir()] == ["users.json"]


def test_a_token_works_until_it_expires(tmp_path):
    users, now = Users(tmp_path / "users.json"), dt.datetime.now(dt.UTC)
    users.add("feed", ["feed"])
    lasting, limited = (
        users.issue_token("feed"),
        users.issue_token("feed", keep=True, expires=now + dt.timedelta(1)),
    )
    assert users.with_token(limited).name == "feed"
    assert [change.expires for change in users.changes()[1:]] == [None, now + dt.timedelta(1)]
    with pytest.raises(BadInputError, match="in the future"):
        users.issue_token("feed", expires=now)
    # Two days pass.
    tomorrow, yesterday = (f"{now + dt.timedelta(days):%Y-%m-%d}T" for days in (1, -1))
    users.path.write_text(users.path.read_text().replace(tomorrow, yesterday) + "\n")
    assert users.with_token(limited) is None
    assert users.with_token(lasting).name == "feed"
