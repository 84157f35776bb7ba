import pytest

from kupon_app.app import App
from support.paper import paper, run
from support.server import stack


@pytest.fixture
def app(tmp_path):
    with stack(tmp_path / "data") as store:
        yield App(store, "operator")


@pytest.fixture(scope="module")
def settled(tmp_path_factory):
    """An app that has run the paper market. A test must leave its log as it is."""
    folder = tmp_path_factory.mktemp("settled")
    with stack(folder / "data") as store:
        app = App(store, "operator")
        run(app, paper(folder / "input"))
        yield app
