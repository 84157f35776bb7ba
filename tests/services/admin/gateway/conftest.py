import shutil

import pytest

from support.gateway import served
from support.live import load_pair
from support.server import eventually, stack


@pytest.fixture(scope="session")
def pair_folder(tmp_path_factory):
    """A data folder that holds the pair's history, to be copied."""
    folder = tmp_path_factory.mktemp("pair")
    with stack(folder / "data") as store:
        load_pair(store, folder)
    return folder / "data"


@pytest.fixture
def data(pair_folder, tmp_path):
    return shutil.copytree(pair_folder, tmp_path / "data")


@pytest.fixture
def store(data):
    with stack(data) as store:
        yield store


@pytest.fixture(scope="module")
def site(pair_folder, tmp_path_factory):
    data = shutil.copytree(pair_folder, tmp_path_factory.mktemp("site") / "data")
    with stack(data) as store, served(store) as site:
        eventually(lambda: site.client().get("/health/ready").status_code == 200)
        yield site
