import pytest

from kupon_desk.desk import Desk
from support.paper import paper, run
from support.server import stack


@pytest.fixture
def desk(tmp_path):
    with stack(tmp_path / "data") as store:
        yield Desk(store, "operator")


@pytest.fixture(scope="module")
def settled(tmp_path_factory):
    """A desk that has run the paper market. A test must leave its log as it is."""
    folder = tmp_path_factory.mktemp("settled")
    with stack(folder / "data") as store:
        desk = Desk(store, "operator")
        run(desk, paper(folder / "input"))
        yield desk
