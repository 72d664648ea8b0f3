"""TOML with bounded nesting, and errors that say what to type instead."""

import re
import tomllib
from typing import Any

from qguard.inputs.text import check_brackets, check_count
from qguard_core.errors import InputError
from qguard_core.scenario import limits
from qguard_core.scenario.errors import Key

STRING_OR_COMMENT = re.compile(
    r'"""(?>[^"\\]|\\.|"(?!""))*+"{0,5}' r"|'''.*?(?:'{3,5}|\Z)"
    r'|"(?>[^"\\\n]|\\.)*+"?' r"|'[^'\n]*+'?" r"|#[^\n]*+",
    re.DOTALL,
)  # fmt: skip
REMEDIES = (
    (r"[\u201c\u201d\u201e\u2018\u2019]", 'Use straight quotes (") in place of curly ones.'),
    (r'"[^"]*\\', "Write paths with forward slashes, or in single quotes."),
    (r"=\s*\d+,\d+\s*(#|$)", "Write numbers with a decimal point."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*[^\W\d]", "Put text in double quotes."),
    (r"^\s*[\w.]+\s*:", "Write key = value, with an equals sign."),
    (r"", "Check the TOML syntax there."),
)


def parse_toml(text: str, source: str) -> dict[str, Any]:
    text = text.replace("\u00a0", " ")  # pasted from a web page
    code = STRING_OR_COMMENT.sub("", text)
    check_brackets(code, source)
    # Dotted keys nest too, and the parser's memory grows with the square of their length.
    most_dots = max(run.count(".") for run in re.split(r"[=,\n]+", code))
    check_count(most_dots, limits.MAX_NESTING, "levels of nesting", source)
    try:
        return tomllib.loads(text)
    except ValueError as error:  # a syntax error, or an integer of thousands of digits
        lines = text.rstrip("\n").split("\n")
        cause, _, where = str(error).partition(" (at ")
        number = min(
            int(at[1]) if (at := re.match(r"line (\d+)", where)) else len(lines), len(lines)
        )
        line = lines[number - 1].strip()[:100]
        remedy = next(remedy for sign, remedy in REMEDIES if re.search(sign, line))
        if cause.startswith(("Cannot overwrite", "Cannot declare")):
            remedy = "Give each key and each [section] once."
        raise InputError(f"{source}, line {number}: {cause[:100]} in {line!r}. {remedy}") from None


def line_of(text: str, key: Key) -> int | None:
    """The line that sets `key`, or else the nearest key or section around it."""
    names = [part for part in key if isinstance(part, str)]
    index = next((part for part in key if isinstance(part, int)), 0)
    code = STRING_OR_COMMENT.sub(lambda found: "\n" * found[0].count("\n"), text)
    section: list[str] = []
    best, best_depth, entries = None, 0, 0
    for number, line in enumerate(code.split("\n"), start=1):
        if header := re.match(r"\s*+(\[+)([\w. -]+)\]+\s*$", line):
            path = section = header[2].replace(" ", "").split(".")
            if header[1] == "[[" and path == names[: len(path)]:
                entries += 1
                if entries != index + 1:  # another entry of the same list
                    path = section = [""]
        elif setting := re.match(r"\s*+([\w. -]+)=", line):
            path = section + setting[1].replace(" ", "").split(".")
        else:
            path = []
        if len(path) > best_depth and path == names[: len(path)]:
            best, best_depth = number, len(path)
        # In a list of inline tables, count the opening braces.
        if best and best_depth < len(key) and isinstance(key[best_depth], int) and "{" in line:
            entries += line.count("{")
            if entries > index:
                return number
    return best
