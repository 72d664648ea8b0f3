"""The files in examples/wire/ are current and complete, and the wire page explains them."""

import json
import re
from pathlib import Path
from typing import get_args, get_type_hints

import msgpack
import pytest

from qguard_wire import codec
from qguard_wire.control import ABILITIES, LOCKSTEP, ToAgent, ToController
from qguard_wire.messages import Record
from qguard_wire.released import ClockedBroadcastFrame
from tests.places import ROOT
from tests.wire import by_the_page
from tests.wire.exact_json import text_of
from tests.wire.example_frames import frames
from tests.wire.example_vectors import vectors

FOLDER = ROOT / "examples" / "wire"
PAGE = (ROOT / "docs" / "wire-protocol.md").read_text(encoding="utf-8")
SOURCE = Path(by_the_page.__file__).read_text(encoding="utf-8")
REGENERATE = "run pytest tests/wire/test_examples.py --regenerate"
UNIONS = {
    "neighbours": get_type_hints(codec.Envelope)["message"],
    "to_agent": ToAgent | ClockedBroadcastFrame,
    "to_controller": ToController,
}


def shipped(name):
    def small(digits):
        assert 0 <= int(digits) < 2**31
        return int(digits)

    text = (FOLDER / f"{name}.json").read_text(encoding="utf-8")
    strictly = {"parse_int": small, "parse_float": pytest.fail, "parse_constant": pytest.fail}
    return by_the_page.read(json.loads(text, **strictly))


@pytest.mark.parametrize("make", [frames, vectors])
def test_the_files_are_current(pytestconfig, make):
    path, text = FOLDER / f"{make.__name__}.json", text_of(make())
    if pytestconfig.getoption("--regenerate"):
        path.write_text(text, encoding="utf-8", newline="\n")
    is_current = path.read_text(encoding="utf-8") == text  # a diff of them would take pytest long
    assert is_current, f"If the change to the wire is meant, {REGENERATE}, and read the diff."


def without_example(unions):
    shown = {(each["way"], each["name"]) for each in shipped("frames")}
    return [
        record.__struct_config__.tag
        for way, union in unions.items()
        for record in get_args(union)
        if record is not type(None) and (way, record.__struct_config__.tag) not in shown
    ]


def test_every_message_and_ability_has_an_example_and_is_on_the_page():
    hint = f"Add an example of each to tests/wire/example_frames.py, and {REGENERATE}."
    assert without_example(UNIONS) == [], hint
    assert {each["ability"] for each in shipped("frames")} >= {*ABILITIES, LOCKSTEP}, hint
    names = {each["name"] for each in shipped("frames")} - {"greeting", "announcement"}
    unexplained = [name for name in names if f'["{name}"' not in PAGE and f"`{name}`" not in PAGE]
    assert unexplained == [], "Describe these in docs/wire-protocol.md."


def test_a_new_message_is_missed():
    class Novel(Record, tag="novel", frozen=True):
        pass

    assert without_example(UNIONS | {"to_agent": ToAgent | Novel}) == ["novel"]


def test_an_abilitys_setup_needs_it():
    for each in shipped("frames"):
        if each["name"] == "setup":
            needs = each["value"]["needs"]
            assert each["ability"] in needs if each["ability"] else needs == []


def test_another_msgpack_library_makes_the_same_bytes_of_each_value():
    def leaves(value):
        if isinstance(value, dict | list):
            parts = value.values() if isinstance(value, dict) else value
            return [leaf for part in parts for leaf in leaves(part)]
        return [value]

    for each in shipped("frames"):
        assert msgpack.packb(each["value"]).hex() == each["hex"], each["about"]
        assert leaves(each["fields"]) == leaves(each["value"]), each["about"]


def test_the_pages_example_is_one_of_them():
    [shown] = re.findall(r"```json\n(.*?)```", PAGE, re.S)
    assert by_the_page.read(json.loads(shown)) in shipped("frames")


def test_the_vector_of_a_real_plan_has_the_digest_that_its_agents_report():
    [planned] = [each["fields"] for each in shipped("frames") if each["name"] == "planned"]
    assert (
        planned["message"]["plan_digest"] == shipped("vectors")["plan_digest"][0]["gives"]["digest"]
    )


def failed_lists(source):
    functions, failed = {}, set()
    exec(source, functions)
    for name, cases in shipped("vectors").items():
        for inputs in cases:
            gives = inputs.pop("gives")
            if msgpack.packb(functions[name](**inputs)) != msgpack.packb(gives):  # to the bit
                failed.add(name)
    return failed


def test_the_pages_formulas_give_every_vector():
    assert not re.search(r"(from|import) (qguard|tests)", SOURCE)
    assert failed_lists(SOURCE) == set()


@pytest.mark.parametrize(
    ("right", "wrong", "caught_by"),
    [
        ("x ^ x >> 31", "x ^ x >> 32", "mix"),
        (">> 11) / 2**53", ") / 2**64", "uniform"),
        ("sorted([one, other])", "[one, other]", "purified_id"),
        ("*link_pairs)", "*sorted(link_pairs))", "swapped_id"),
        ("t * 2.0**n", "math.exp(x)", "exp"),
        ("n * H + (2 * r * t + n * L)", "math.log(x)", "ln"),
        ("if p > 1e-4", "if p > 0", "hazard"),
        ("if h > 1e-4", "if h > 0", "chance_of"),
        ("1 if eta >= 1e12 else ", "", "generation"),
        ("n + 2, x", "n + 1, x", "generation"),
        ("(x * math.sqrt(-2 * ln(s) / s))", "x * math.sqrt(-2 * ln(s) / s)", "generation"),
        ("max(noisy, 0.25)", "noisy", "generation"),
        ("0.25), 1.0)", "0.25), 2.0)", "generation"),
        (" * (1 + 1e-12)", "", "attempts"),
        ("seed, 2, slot", "seed, 2, 0", "purification"),
        ("slot, left), right", "slot, right), left", "swap"),
        ("seed, 11, 0", "seed, 10, 0", "skew"),
        ("sender > receiver", "sender < receiver", "injector"),
        (" | serial << 3", "", "injector"),
        ("at_ms + 1e-6", "at_ms", "injector"),
        ("(0, now_ms + at_ms)", "(0, at_ms)", "injector"),
        ("any(receiver in", "any(sender in", "injector"),
        (' and is_now(*faults["slots"])', "", "injector"),
        (" * clocked", "", "plan_digest"),
        (' if each["note"] else row', "", "plan_digest"),
        ("if k is not None", "if k", "plan_digest"),
        ("packb(content)", "packb(content, use_single_float=True)", "plan_digest"),
    ],
)
def test_the_vectors_catch_a_slip_in_a_port(right, wrong, caught_by):
    assert SOURCE.count(right) == 1
    assert caught_by in failed_lists(SOURCE.replace(right, wrong))
