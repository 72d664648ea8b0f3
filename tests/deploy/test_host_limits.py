from pathlib import Path

import pytest

import qguard
from qguard.runs.prepare import prepare
from qguard_controller.runtimes.host_limits import (
    arp_entries_allowed,
    arp_entries_needed,
    container_warnings,
)

SYSCTL = Path("/proc/sys/net/ipv4/neigh/default/gc_thresh3")


def network(**keys):
    return prepare(qguard.Scenario(network=keys)).network


def test_the_reference_network_fits_an_arp_table_of_the_usual_size():
    reference = network()
    assert arp_entries_needed(reference) == 2 * len(reference.links) + 200
    assert container_warnings(reference, 1_024) == container_warnings(reference, None) == []


@pytest.mark.parametrize("allowed", [1_024, None])
def test_a_larger_one_is_warned_of_until_the_limit_is_raised(allowed):
    larger = network(nodes=150)
    [warning] = container_warnings(larger, allowed)
    assert f"need {arp_entries_needed(larger):,} ARP entries" in warning
    assert container_warnings(larger, int(warning.rpartition("gc_thresh3=")[2])) == []


@pytest.mark.skipif(not SYSCTL.exists(), reason="only a Linux host shows its ARP limit in /proc")
def test_netlink_gives_the_limit_that_sysctl_does():
    assert arp_entries_allowed() == int(SYSCTL.read_text())
