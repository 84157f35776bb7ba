import uuid
from contextlib import closing

import pytest

from kupon_log.settings import Settings
from kupon_log.store import Store
from support.server import DEBIAN_REDIS, server


@pytest.fixture(scope="package", params=["embedded", pytest.param("redis", marks=pytest.mark.slow)])
def binary(request):
    if request.param == "redis" and not DEBIAN_REDIS:
        pytest.skip("redis-server is not installed")
    return DEBIAN_REDIS if request.param == "redis" else None


@pytest.fixture(scope="package")
def redis_url(binary, tmp_path_factory):
    with server(tmp_path_factory.mktemp("redis"), binary) as url:
        yield url


@pytest.fixture
def sql_url():
    return None


@pytest.fixture
def new_store(redis_url, sql_url, tmp_path):
    """Makes empty stores, each with a prefix and a folder of its own unless told otherwise."""
    stores = []

    def make(**settings):
        name = uuid.uuid4().hex
        defaults = {"data": tmp_path / name, "redis_url": redis_url, "sql_url": sql_url, "prefix": name}
        stores.append(Store(Settings(**defaults | settings)))
        return stores[-1]

    yield make
    for store in stores:
        store.close()


@pytest.fixture
def store(new_store):
    return new_store()


@pytest.fixture
def log(store):
    return store.log


@pytest.fixture
def lone(binary, tmp_path):
    """A store on a server that no other test uses, so that its set-up may be changed."""
    with server(tmp_path, binary) as url, closing(Store(Settings(data=tmp_path, redis_url=url))) as store:
        yield store
