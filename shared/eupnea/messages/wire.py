"""Messages to bytes and back."""

import re
from functools import cache

import msgspec

from eupnea.messages.base import NAME_PATTERN, TOPIC_ROOT, Message

encode = msgspec.json.Encoder().encode


class BadMessageError(ValueError):
    """A payload that is not the message its topic promises."""


def message_kinds() -> dict[str, type[Message]]:
    """Every message type by its kind, including those that an imported third-party service defines."""
    return {kind.kind: kind for kind in Message.__subclasses__() if hasattr(kind, "kind")}


def decode(kind: type[Message], payload: bytes) -> Message:
    try:
        return _decoder(kind).decode(payload)
    except (ValueError, msgspec.DecodeError, RecursionError) as error:
        raise BadMessageError(str(error)) from error


def receive(topic: str, payload: bytes) -> Message:
    """Decode what a broker delivered, trusting none of it."""
    levels = topic.removeprefix(f"{TOPIC_ROOT}/").split("/")
    kind = message_kinds().get(levels[1]) if len(levels) > 1 else None
    if kind is None:
        raise BadMessageError("unknown kind")
    if len(payload) > kind.max_bytes:
        raise BadMessageError(f"{len(payload)} bytes; the limit is {kind.max_bytes}")
    message = decode(kind, payload)
    # The broker's ACL sees only the topic, so the payload must not claim another bed or producer.
    if message.topic != topic:
        raise BadMessageError("its bed or producer differs from its topic")
    check_envelope(message)
    return message


def is_numbered(message: Message) -> bool:
    """Whether it has a `seq`, and so is journalled, acknowledged, and sent again when lost."""
    return message.stored and not message.provisional


def check_envelope(message: Message) -> None:
    names = {"bed": message.bed, "producer": message.producer}
    if message.stored or message.night:
        names["night"] = message.night
    for field, name in names.items():
        if not re.match(NAME_PATTERN, name):
            raise BadMessageError(f"`{field}` is not a valid name")
    if is_numbered(message) and message.seq is None:
        raise BadMessageError("`seq` is missing")


@cache
def _decoder(kind: type[Message]) -> msgspec.json.Decoder[Message]:
    return msgspec.json.Decoder(kind)
