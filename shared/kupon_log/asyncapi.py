"""The AsyncAPI description of the streams: `python -m kupon_log.asyncapi > contracts/asyncapi.json`."""

import inspect
import json
from importlib.metadata import version
from typing import Any

from pydantic.json_schema import models_json_schema

from kupon_contracts import events
from kupon_contracts.core import COMMANDS, SERVICES
from kupon_contracts.message import Command, Message
from kupon_contracts.registry import MESSAGES
from kupon_log.writers import STAGES, Writer

# The first event of each service in the registry. Any service may write the events listed before them.
_FIRST_EVENTS = (events.FactsRecorded, events.TapeRecorded, events.ReviewProposed, events.ClosePublished)

_HEADER = {
    "stream": {"type": "string"},
    "seq": {"type": "integer", "description": "From 1, without gaps. The entry's ID is `SEQ-0`."},
    "moment": {"type": "integer", "description": "The number of the command whose turn this is."},
    "type": {"type": "string", "description": "The message's name."},
    "version": {"type": "integer", "description": "The version of the payload's schema."},
    "actor": {"type": "string", "description": "Who gave the command."},
    "recorded": {"type": "string", "format": "date-time"},
    "cause": {"type": ["string", "null"], "description": "The input that caused it, as `STREAM:SEQ`."},
    "cut": {
        "type": "object",
        "additionalProperties": {"type": "integer"},
        "description": "How far the service had read in each stream to its left.",
    },
}
_ENGINE = {"type": "integer", "default": 1, "description": "The engine of the release that wrote it."}


def document() -> dict[str, Any]:
    _, schemas = models_json_schema(
        [(kind, "validation") for kind in MESSAGES.values()], ref_template="#/components/schemas/{model}"
    )
    header = {"type": "object", "properties": _HEADER | {"engine": _ENGINE}, "required": list(_HEADER)}
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "Kupon's log",
            "version": version("kupon"),
            "description": "Redis streams, with the fields `header`, `payload`, `hash` and `previous`.",
        },
        "defaultContentType": "application/json",
        "channels": {stage: _channel(stage, names) for stage, names in _carried().items()},
        "operations": _operations(),
        "components": {
            "messages": {name: _message(kind) for name, kind in MESSAGES.items()},
            "schemas": {"EntryHeader": header, **schemas["$defs"]},
        },
    }


def text() -> str:
    return json.dumps(document(), indent=1) + "\n"


def _carried() -> dict[str, list[str]]:
    carried: dict[str, list[str]] = {stage: [] for stage in STAGES}
    writers: tuple[str, ...] = SERVICES
    for name, kind in MESSAGES.items():
        if kind in _FIRST_EVENTS:
            writers = (SERVICES[_FIRST_EVENTS.index(kind)],)
        for stage in (COMMANDS,) if issubclass(kind, Command) else writers:
            carried[stage].append(name)
    return carried


def _channel(stage: str, names: list[str]) -> dict[str, Any]:
    parameters: dict[str, Any] = {"prefix": {"default": "kupon", "description": "The setting KUPON_PREFIX."}}
    address = f"{{prefix}}:{stage}"
    if stage == SERVICES[-1]:
        parameters["family"] = {"description": "Each family of indices has a stream of its own."}
        address += ".{family}"
    messages = {name: {"$ref": f"#/components/messages/{name}"} for name in names}
    return {"address": address, "parameters": parameters, "messages": messages}


def _operations() -> dict[str, Any]:
    def on(action: str, stage: str) -> dict[str, Any]:
        return {"action": action, "channel": {"$ref": f"#/channels/{stage}"}}

    operations = {f"door_writes_{COMMANDS}": on("send", COMMANDS)}
    for service in SERVICES:
        operations |= {f"{service}_reads_{stage}": on("receive", stage) for stage in Writer(service).upstream}
        operations[f"{service}_writes_{service}"] = on("send", service)
    return operations


def _message(kind: type[Message]) -> dict[str, Any]:
    return {
        "name": kind.__name__,
        **({"description": inspect.cleandoc(kind.__doc__)} if kind.__doc__ else {}),
        "x-schema-version": kind.schema_version,
        "headers": {"$ref": "#/components/schemas/EntryHeader"},
        "payload": {"$ref": f"#/components/schemas/{kind.__name__}"},
    }


if __name__ == "__main__":
    print(text(), end="")
