"""A publisher whose Redis user can write only its own keys, and the gateway's part in its record."""

from contextlib import closing

import pytest

from kupon_app.app import PLATFORM, App
from kupon_app.disclosure.outbox import Outbox
from kupon_contracts.publications import RecordPublication
from kupon_log.errors import LogUnavailableError
from kupon_log.store import Store
from support.redis_users import settings_of
from support.server import stack
from support.toy_cores import note


def record(through, second=0):
    return RecordPublication(
        site="public", through=through, published=f"2026-03-02T16:00:0{second}Z", manifest=str(through) * 64
    )


def test_only_records_pass_through_the_outbox_each_once_and_in_order(tmp_path):
    with stack(tmp_path, "log") as store:
        with (
            closing(Store(settings_of("publication", store))) as confined,
            closing(Store(settings_of("gateway", store))) as gateway,
        ):
            with pytest.raises(LogUnavailableError):
                confined.submit([record(1)], PLATFORM)
            outbox = Outbox(App(confined, PLATFORM))
            for one in (record(1), note("no record"), record(1), record(1, second=5), record(2)):
                outbox.add(one)
            assert outbox.waiting()[0] == record(2)
            Outbox(App(gateway, PLATFORM)).drain()
            assert outbox.waiting() == []
        assert [entry.message for entry in store.log.read("commands")] == [record(1), record(2)]
