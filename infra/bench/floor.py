"""The least that any replay must do: XRANGE over the deals' entries, and decoding them."""

import shutil
import time
from pathlib import Path

from kupon.stack import running
from kupon_contracts.commands import RecordDeals
from kupon_contracts.core import COMMANDS
from kupon_log.settings import Settings


def measure(data: Path, scratch: Path) -> float:
    """Deals a second, on one core. Most entries are archived by now, so they are put back in a server."""
    shutil.rmtree(scratch, ignore_errors=True)
    with running(Settings(data=data), "log") as source, running(Settings(data=scratch), "log") as bare:
        redis = bare.log.redis.client
        for entry in source.log.read(COMMANDS):
            if entry.kind is RecordDeals:
                redis.xadd("deals", {"payload": entry.payload})
        began, after, deals = time.perf_counter(), b"0", 0
        while page := redis.xrange("deals", b"(" + after, "+", count=8):
            deals += sum(len(RecordDeals.model_validate_json(row[b"payload"]).batch.deal) for _, row in page)
            after = page[-1][0]
        return deals / (time.perf_counter() - began)
