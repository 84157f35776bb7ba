import shutil

import pytest

from support.console import desk


@pytest.fixture(scope="session")
def desk_copy(tmp_path_factory):
    """Gives a new data folder that holds the desk's market."""
    recorded = desk.record(tmp_path_factory.mktemp("desk"))
    return lambda: shutil.copytree(recorded, tmp_path_factory.mktemp("desk") / "data")
