from kupon_contracts.registry import MESSAGES
from kupon_log import asyncapi
from support.checkout import ROOT


def test_the_committed_description_is_current():
    committed = ROOT / "contracts/asyncapi.json"
    is_current = committed.read_text() == asyncapi.text()
    assert is_current, "run: python -m kupon_log.asyncapi > contracts/asyncapi.json"


def test_every_message_is_on_the_stream_that_carries_it():
    carried = {name: set(channel["messages"]) for name, channel in asyncapi.document()["channels"].items()}
    assert set().union(*carried.values()) == set(MESSAGES)
    for message, streams in (
        ("RecordDeals", ["commands"]),
        ("EditionAdopted", ["reference"]),
        ("RestatementDeclined", ["market"]),
        ("BaseTookEffect", ["base"]),
        ("ValuesTouched", ["index"]),
        ("AlertRaised", ["reference", "market", "base", "index"]),
    ):
        assert [name for name in carried if message in carried[name]] == streams
