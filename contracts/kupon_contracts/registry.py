"""Every command and event by its stored name."""

from kupon_contracts import commands, decisions, events, publications, records
from kupon_contracts.message import Message, UnreadableMessageError

MESSAGES: dict[str, type[Message]] = {
    name: kind
    for module in (commands, publications, records, events, decisions)
    for name, kind in vars(module).items()
    if isinstance(kind, type)
    and issubclass(kind, Message)
    and kind.__module__ == module.__name__
    and not name.startswith("_")
}


def message_type(name: str) -> type[Message]:
    try:
        return MESSAGES[name]
    except KeyError:
        raise UnreadableMessageError(f"{name} is not a command or event of this release") from None
