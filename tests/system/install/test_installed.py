"""Kupon as a user installs it: from the wheel or a git URL, with the checkout gone."""

import csv
import filecmp
import shutil
import sys
import tomllib
from types import SimpleNamespace

import pytest

from support.checkout import ROOT, copy_checkout, run

pytestmark = pytest.mark.slow

PACKAGES = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]["targets"]["wheel"]
ALONE = {"PYTHONPATH": "", "PYTEST_ADDOPTS": ""}


def files_in(folder):
    found = (path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts)
    return sorted(str(path.relative_to(folder)) for path in found)


def assert_same_files(one, other):
    assert files_in(one) == files_in(other) != []
    assert filecmp.cmpfiles(one, other, files_in(one), shallow=False)[1:] == ([], [])


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    home = tmp_path_factory.mktemp("installed")
    source = copy_checkout(home / "source")
    git = ("git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for words in (["init"], ["add", "--all"], ["commit", "--no-gpg-sign", "--message", "The working tree"]):
        run(*git, *words)
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", home, source)
    run(sys.executable, "-m", "venv", home / "venv")
    pip = (home / "venv/bin/pip", "install", "--constraint", ROOT / "constraints.txt")
    run(*pip, *home.glob("*.whl"), env=ALONE)
    run(*pip, "--no-deps", "--target", home / "from-git", f"git+{source.as_uri()}", env=ALONE)
    moved = shutil.move(source, home / "gone")
    (site,) = home.glob("venv/lib/*/site-packages")
    return SimpleNamespace(
        bin=home / "venv/bin", pip=pip, site=site, from_git=home / "from-git", source=moved
    )


def test_the_wheel_runs_the_whole_demo(installed, tmp_path):
    assert "made up" in run(installed.bin / "kupon", "demo", cwd=tmp_path, env=ALONE)
    with (tmp_path / "kupon-demo/out/values.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert len({row["index"] for row in rows}) == 15
    assert len({row["date"] for row in rows}) > 260
    assert any(row["revision"] == "2" for row in rows)


def test_the_wheel_and_a_git_url_install_every_file_of_the_source(installed, tmp_path):
    for package in PACKAGES["packages"]:
        name = package.rpartition("/")[2]
        assert_same_files(installed.source / package, installed.site / name)
        assert_same_files(installed.source / package, installed.from_git / name)
    first_on_the_path = {"PYTHONPATH": str(installed.from_git)}
    assert "demo" in run(
        installed.from_git / "bin/kupon", "demo", "--help", cwd=tmp_path, env=first_on_the_path
    )


def test_another_project_can_use_the_fixtures(installed, tmp_path):
    run(*installed.pip, "pytest", env=ALONE)
    (tmp_path / "conftest.py").write_text('pytest_plugins = ["kupon.testing"]')
    manual = (ROOT / "docs/testing.md").read_text()
    example = next(block for block in manual.split("```") if block.startswith("python\ndef test_"))
    example = example.removeprefix("python").replace("kupon_containers", "kupon_embedded")
    (tmp_path / "test_theirs.py").write_text(example)
    assert "1 passed" in run(installed.bin / "pytest", cwd=tmp_path, env=ALONE)


def test_an_installed_kupon_builds_its_images_from_the_checkouts_files(installed, tmp_path):
    run(*installed.pip, "pytest", env=ALONE)
    code = "import pathlib, kupon.testing._images as images; images.write_context(pathlib.Path())"
    run(installed.bin / "python", "-c", code, cwd=tmp_path, env=ALONE)
    assert filecmp.cmpfiles(tmp_path, installed.source, files_in(tmp_path), shallow=False)[1:] == ([], [])
    copied = (line.split() for line in (tmp_path / "infra/Dockerfile").read_text().splitlines())
    needed = [words[-2] for words in copied if words[:1] == ["COPY"] and words[1] != "--from=wheel"]
    assert needed
    assert all((tmp_path / name).exists() for name in needed)
