import itertools

import pytest

from support.intake.market import REFERENCE, Seen, refdata_of, write


@pytest.fixture
def known(tmp_path):
    return refdata_of(write(tmp_path / "known", REFERENCE))


@pytest.fixture
def see(tmp_path, known):
    """Reads one text, or several by file name, with the reference tables already recorded."""
    numbers = itertools.count()

    def read(files, **options):
        files = files if isinstance(files, dict) else {"table.csv": files}
        return Seen([write(tmp_path / str(next(numbers)), files)], known, **options)

    return read
