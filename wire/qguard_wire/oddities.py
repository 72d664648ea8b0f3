"""What a receiver has noticed of others' frames. The controller decides who is to blame."""

import re
from typing import Annotated, Any, get_args

import msgspec
from msgspec import Meta, msgpack

from qguard_wire.messages import ORDERS, Index, NodeId, Record, Step

Kind = Annotated[int, Meta(ge=0, le=ORDERS)]
Words = Annotated[str, Meta(max_length=300)]


class Unused(Record, tag="unused", frozen=True):
    """A message that nothing waited for, or that came more often than it was asked for."""

    slot: Index
    sender: NodeId
    kind: Kind
    step: Step
    wanted: Kind  # what a retry asks for. For any other message, its own kind
    copies: Index  # so far
    asks: Index  # the retries that the receiver sent for it
    was_awaited: bool


class Malformed(Record, tag="malformed", frozen=True):
    sender: NodeId
    kind: Words
    fault: Words  # names the field


Oddity = Unused | Malformed


def diagnosed(sender: int, message: Any, union: Any) -> Malformed:
    """Why `message`, as plain msgpack gives it, is none of the records in `union`."""
    records = {
        each.__struct_config__.tag: each for each in get_args(union) if each is not type(None)
    }
    if not (isinstance(message, list) and message and isinstance(message[0], str)):
        return Malformed(sender, "frame", "it is not an array that starts with a message's name")
    name, given = message[0][:40], len(message) - 1
    if name not in records:
        return Malformed(sender, "frame", f"there is no message {name!r}")
    fields = records[name].__struct_fields__
    needed = len(fields) - len(records[name].__struct_defaults__)
    if given < needed:
        missing = ", ".join(fields[given:needed])
        return Malformed(sender, name, f"it has {given} of {needed} fields, and lacks {missing}")
    if given > len(fields):
        return Malformed(sender, name, f"it has {given} fields, and {fields[-1]} is the last")
    try:
        msgpack.decode(msgpack.encode(message), type=records[name])
    except (msgspec.MsgspecError, OverflowError, RecursionError) as error:
        problem, _, place = str(error).partition(" - at `$")
        if found := re.match(r"\[(\d+)\]([^`]*)", place):
            field = fields[int(found[1]) - 1] + found[2]
            return Malformed(sender, name, f"its field {field} is wrong: {problem}"[:300])
    return Malformed(sender, name, "the frame around it is wrong")
