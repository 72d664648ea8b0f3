"""Served runs as users start them: in a process of their own."""

from math import log2

from benchmarks.served import Served
from tests.deploy.roles import rows, summary, until

ODD = "Köln / {Bonn} 100%"
# Each link makes 8 pairs in every slot. Those from A to B and from B to C are perfect.
LINKS = f"""source,target,length_km,channels,success,fidelity
A,B,10,8,1,1
B,C,10,8,1,1
C,{ODD},10,8,1,1
D,E,10,8,1,0.95
"""
SCENARIO = """
network = { file = "links.csv", qubits = 16 }
physics = { fidelity_noise = 0, swap_success = 1 }
requests.count = 0
"""
ANY_PORTS = ("--port", 0, "--key-port", 0)
FAST = ("--runtime", "virtual", "--speed", 0)


def write_scenario(roles, more=""):
    (roles.folder / "links.csv").write_text(LINKS, encoding="utf-8")
    roles.scenario.write_text(SCENARIO + more)


def serve(roles, *options, more="", **how):
    write_scenario(roles, more)
    role = roles.start("serve", roles.scenario, "--out", roles.out, *ANY_PORTS, *options, **how)
    return role, Served(roles.out, role.process)


def end(role):
    role.process.terminate()
    role.exits(0)


def stored(client, master, slave):
    status, answer = client.key(master, f"{slave}/status")
    assert status == 200, answer
    return answer["stored_key_count"]


def await_keys(client, master, slave, keys):
    until(lambda: stored(client, master, slave) >= keys, f"{keys} keys")


def key_bits(pairs, qber_x, qber_z):
    """BBM92, worked out apart from the product."""
    entropy = sum(-p * log2(p) for q in (qber_x, qber_z) for p in (q, 1 - q) if p)
    return pairs * max(0.0, 1 - entropy)


def yield_so_far(folder, *ends):
    pairs = [
        r for r in rows(folder, "deliveries.csv") if {r["source"], r["destination"]} == {*ends}
    ]
    means = [sum(float(r[key]) for r in pairs) / max(1, len(pairs)) for key in ("qber_x", "qber_z")]
    return key_bits(len(pairs), *means)


def yield_in_ends_csv(folder, *ends):
    [row] = [r for r in rows(folder, "ends.csv") if {r["source"], r["destination"]} == {*ends}]
    return float(row["key_bits_per_slot"]) * summary(folder)["slots"]
