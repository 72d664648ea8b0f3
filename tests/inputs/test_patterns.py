"""Python before 3.11.5, such as Debian 12's, mismatches `(?:...)*+`. It gets `(?>...)*+` right."""

import ast
import re

import pytest

from tests.places import ROOT

PACKAGES = ("qguard", "qguard_core", "agents", "controller", "wire")
# An escape, a set, a group's start, or a group's end with any possessive repeat.
TOKEN = re.compile(r"\\.|\[(?:\\.|[^\]\\])*\]|\(\?>|\(|\)(?:(?:[*+?]|\{[\d,]+\})\+)?", re.DOTALL)


def is_mismatched(pattern):
    starts = []
    for token in TOKEN.findall(pattern):
        if token[0] == "(":
            starts.append(token)
        elif token[0] == ")":
            start = starts.pop() if starts else "("
            if token != ")" and start != "(?>":
                return True
    return False


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        (r"(?:ab?c)*+", True),
        (r"(?>x(a|b){0,9}+)", True),
        (r"(?>(a)[(]\()++", False),
        (r"(?:ab?c)*\)*+", False),
    ],
)
def test_the_check_knows_which_repeats_are_affected(pattern, expected):
    assert is_mismatched(pattern) == expected


def test_every_possessive_repeat_of_a_group_is_of_an_atomic_one():
    found = [
        f"{path.name}:{node.lineno}"
        for package in PACKAGES
        for path in (ROOT / package).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Constant) and is_mismatched(str(node.value))
    ]
    assert found == []
