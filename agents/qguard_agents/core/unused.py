"""The messages that a node had no use for. The controller decides which of them were extra."""

from qguard_agents.core.mailbox import Mailbox
from qguard_wire.oddities import Unused


def unused_in(mailbox: Mailbox) -> list[Unused]:
    """Once the report is out: all that nothing waited for, or that came too often."""
    found, unawaited, rejected = [], mailbox.unawaited, mailbox.rejected
    for code in sorted(unawaited.keys() | rejected.keys()):
        if code in rejected:
            kind, step, copies = rejected[code]
        else:
            kind, step, copies = unawaited[code].kind, unawaited[code].step, 0
        letter, sender, asks = mailbox.letters.get(code), code & 0xFFFF, mailbox.asks.get(code, 0)
        was_awaited = letter is not None and code not in unawaited
        copies += letter is not None and letter.message is not None
        if copies > 1 + asks or not was_awaited:
            found.append(Unused(mailbox.slot, sender, kind, step, kind, copies, asks, was_awaited))
    mailbox.is_odd = False
    return found
