"""A compiled class has only the attributes that its `.pxd` declares, although its source runs with
any. These tests read both files, so they tell of a missing one without a build.
"""

import ast
import re

import pytest

from tests.places import ROOT

TOPS = ("qguard_core", "agents", "controller", "wire")
TYPES = sorted(pxd for top in TOPS for pxd in (ROOT / top).rglob("*.pxd"))
CLASS = re.compile(r"^cdef class (\w+)(?:\((\w+)\))?:\n((?:(?: .*)?\n)*)", re.MULTILINE)
ATTRIBUTES = re.compile(r"^    cdef [^(\n]*$", re.MULTILINE)
NAME = re.compile(r"(\w+) *(?:,|$)")


def imported(types):
    """The declarations of the modules that these take classes from, which may be bases."""
    modules = [name.replace(".", "/") for name in re.findall(r"^from (\S+) cimport", types, re.M)]
    files = [pxd for pxd in TYPES if pxd.with_suffix("").as_posix().endswith(tuple(modules))]
    return "".join(pxd.read_text(encoding="utf-8") + "\n" for pxd in files)


def undeclared(source, types):
    """Each attribute that a compiled class assigns to `self` and does not declare or inherit."""
    declared = {}
    for name, base, body in CLASS.findall(imported(types) + types):
        own = {each for line in ATTRIBUTES.findall(body) for each in NAME.findall(line)}
        declared[name] = own | declared.get(base, set())
    return sorted(
        {
            f"{class_.name}.{node.attr}"
            for class_ in ast.parse(source).body
            if isinstance(class_, ast.ClassDef) and class_.name in declared
            for node in ast.walk(class_)
            if isinstance(node, ast.Attribute)
            and isinstance(node.ctx, ast.Store)
            and ast.unparse(node.value) == "self"
            and node.attr not in declared[class_.name]
        }
    )


@pytest.mark.parametrize("pxd", TYPES, ids=lambda pxd: pxd.relative_to(ROOT).as_posix())
def test_a_compiled_class_declares_every_attribute_that_it_assigns(pxd):
    missing = undeclared(pxd.with_suffix(".py").read_text("utf-8"), pxd.read_text("utf-8"))
    assert not missing, (
        f"{', '.join(missing)} would raise AttributeError once compiled. "
        f"Add `cdef public object NAME` to the class in {pxd.relative_to(ROOT)}."
    )


def test_a_planted_attribute_is_found():
    types = """
cdef class Base:
    cdef public list kept, spent
    cdef double[::1] widths

    cdef method(self, argument, other)

cdef class Child(Base):
    cdef int own
"""
    source = """
class Base:
    def method(self, argument, other):
        self.kept, self.spent = self.widths = other.foreign = [], []
        self.argument: int = 0
        self.own += 1

class Child(Base):
    def __init__(self):
        self.own, self.kept, self.new = 0, [], None

class Plain:
    def __init__(self):
        self.anything = 1
"""
    assert undeclared(source, types) == ["Base.argument", "Base.own", "Child.new"]
