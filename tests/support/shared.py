"""The folder of outside cases and samples that may stand beside the checkout."""

from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[3] / "shared"

needs_shared = pytest.mark.skipif(
    not (SHARED / "cases").is_dir(), reason="the outside cases and samples are not beside this checkout"
)
