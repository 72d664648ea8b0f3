"""The manifests against the Kubernetes schemas, and against the commands that they start."""

import re

import pytest
from typer.main import get_command

import qguard
from qguard.cli import app, options
from qguard.hosts import addresses, agent_command
from tests.places import ROOT

validator = pytest.importorskip(
    "kubernetes_validate", reason="needs `pip install kubernetes-validate`, as .ci/containers does"
)
yaml = pytest.importorskip("yaml")

FOLDER = ROOT / "deploy/kubernetes"
KUBERNETES = "1.33"  # the first in which backoffLimitPerIndex is stable


@pytest.fixture
def objects():
    files = yaml.safe_load((FOLDER / "kustomization.yaml").read_text())["resources"]
    found = [each for file in files for each in yaml.safe_load_all((FOLDER / file).read_text())]
    return {(each["kind"], each["metadata"]["name"]): each for each in found}


def test_each_object_fits_its_schema(objects):
    assert {kind for kind, _ in objects} == {"Service", "PersistentVolumeClaim", "Job"}
    for each in objects.values():
        assert validator.validate(each, KUBERNETES, strict=True) == KUBERNETES


def test_the_schema_catches_a_misspelt_key(objects):
    job = objects["Job", "qguard-agents"]
    job["spec"]["paralelism"] = job["spec"].pop("parallelism")
    with pytest.raises(validator.ValidationError, match="paralelism"):
        validator.validate(job, KUBERNETES, strict=True)


def test_the_commands_counts_and_service_agree(objects):
    service = objects["Service", "qguard-controller"]["spec"]
    controllers = objects["Job", "qguard-controller"]["spec"]["template"]
    agents = objects["Job", "qguard-agents"]["spec"]
    role, *arguments = controllers["spec"]["containers"][0]["args"]
    controller = get_command(app).commands[role].make_context(role, arguments).params
    agent = agent_command.parser().parse_args(
        agents["template"]["spec"]["containers"][0]["args"][1:]
    )

    nodes = qguard.load_scenario(FOLDER / "scenario.toml").network.nodes
    assert agents["completions"] == agents["parallelism"] == controller["agents"] == nodes
    assert addresses.split_address(agent.controller) == ("qguard-controller", controller["port"])
    assert [port["port"] for port in service["ports"]] == [controller["port"]]
    assert service["selector"].items() <= controllers["metadata"]["labels"].items()


def test_an_outage_of_the_service_costs_no_agent_for_good(objects):
    assert objects["Service", "qguard-controller"]["spec"]["publishNotReadyAddresses"]
    rules = objects["Job", "qguard-agents"]["spec"]["podFailurePolicy"]["rules"]
    never_replaced = [each["onExitCodes"] for each in rules if each["action"] != "Ignore"]
    assert never_replaced == [{"operator": "In", "values": [qguard.InputError.exit_code]}]


def test_the_lines_for_the_live_page_fit_once_their_comment_marks_are_gone():
    text = re.sub(r"# (- .*) # watch", r"\1", (FOLDER / "controller.yaml").read_text())
    service, _, job = yaml.safe_load_all(text)
    assert validator.validate(service, KUBERNETES, strict=True) == KUBERNETES
    role, *arguments = job["spec"]["template"]["spec"]["containers"][0]["args"]
    controller = get_command(app).commands[role].make_context(role, arguments).params
    assert list(controller["watch_hosts"]) == [service["metadata"]["name"]]
    assert controller["watch_bind"] == "0.0.0.0"
    assert service["spec"]["ports"][1]["port"] == options.WATCH_PORT
