"""`read`, the entry point. It is apart from the reader so that importing the package stays quick."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from kupon_intake.delivery import Delivery, Progress
from kupon_intake.options import Options

if TYPE_CHECKING:
    from kupon_refdata.refdata import RefData


def read(
    paths: Iterable[Path | str],
    options: Options | None = None,
    known: RefData | None = None,
    progress: Progress | None = None,
) -> Delivery:
    """Reads files and folders, and checks them against each other and `known`. Bad input does not raise."""
    # Arrow and the contracts take a while to import, and most commands read no files.
    from kupon_intake.reader import DeliveryReader

    return DeliveryReader(options or Options(), known, progress).run([Path(path) for path in paths])
