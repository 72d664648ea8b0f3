"""Tables that name the nodes of a network that is already loaded: requests, and changes."""

import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import cache

from qguard.inputs.packed import read_content
from qguard.inputs.text import decode, tidy
from qguard.inputs.workbook import Sheet, choose_sheet, read_sheets
from qguard_core.errors import InputError
from qguard_core.network import Label, Network

CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp850", "cp437")
CODE_PAGES_ELSEWHERE = ("mac_roman", "cp932", "gbk", "cp949", "cp950")


def read_listing(
    path: str,
    role: str,
    claimants: Callable[[list[Sheet]], list[Sheet]],
    network: Network,
    notes: list[str],
    encoding: str | None = None,
) -> tuple[str, str]:
    """What messages call the table, and its text. `claimants` picks among a workbook's sheets."""
    content = read_content(path)
    if not content.is_workbook:
        return path, _text(content.data, path, encoding, network)
    sheets = read_sheets(content, path)
    sheet = choose_sheet(sheets, content.sheet, role, claimants(sheets), path)
    if len(sheets) > 1:
        notes.append(f"Read the {role} from the sheet {sheet.name!r}.")
    return sheet.place(path), sheet.text


def _text(data: bytes, path: str, encoding: str | None, network: Network) -> str:
    """A file in a legacy code page is read in the one that spells the network's names."""
    text = decode(data, path, encoding)
    if text.guessed_at is None:
        return text.content
    accented = {name for name in spellings(network) if not name.isascii()}
    cells = {cell.strip() for cell in re.split(rb'[,;\t"\r\n]+', data, maxsplit=200_000)}

    def names_found(page: str) -> int:
        return sum(name.encode(page, "xmlcharrefreplace") in cells for name in accented)

    with suppress(InputError):
        return decode(data, path, max(CODE_PAGES + CODE_PAGES_ELSEWHERE, key=names_found)).content
    return text.content


def node_finder(network: Network) -> Callable[[Label, str], int]:
    """As `Network.find`, but also accepts an equivalent spelling, if only one node has it."""
    known = spellings(network)
    names = known | {node.name for node in network.nodes if node.name}
    uses = Counter(name.casefold() for name in names)
    in_any_case = {name.casefold(): name for name in known if uses[name.casefold()] == 1}

    @cache
    def spelt(label: Label) -> Label:
        text = tidy(str(label))
        # Spreadsheets turn 3 into 3.0, and shield =1+1 with an apostrophe.
        bare = re.sub(r"^'|(?<=\d)[.,]0{1,2}$", "", text)
        ways = (text, bare, in_any_case.get(text.casefold(), ""))
        return next((each for each in ways if each in known), label)

    return lambda label, place: network.find(spelt(label), place)


def spellings(network: Network) -> set[str]:
    return {str(label) for label in network.labels} | {str(node.id) for node in network.nodes}
