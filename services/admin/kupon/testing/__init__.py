"""A whole, empty Kupon for a test. See docs/testing.md.

With `pytest_plugins = ["kupon.testing"]` in conftest.py, a test may ask for either fixture.
"""

from collections.abc import Iterator

import pytest

from kupon.testing._containers import in_containers
from kupon.testing._embedded import embedded
from kupon.testing._platform import Platform

__all__ = ["Platform", "embedded", "in_containers", "kupon_containers", "kupon_embedded"]


@pytest.fixture
def kupon_containers() -> Iterator[Platform]:
    """Redis, PostgreSQL, the four services and the gateway, each in a container."""
    with in_containers() as platform:
        yield platform


@pytest.fixture
def kupon_embedded(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Platform]:
    """The same platform with no Docker: the embedded server, SQLite, and local processes."""
    with embedded(tmp_path_factory.mktemp("kupon")) as platform:
        yield platform
