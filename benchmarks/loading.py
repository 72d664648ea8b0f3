"""Time and memory to load large networks, and to refuse files that are past the limits.

Run `python -m benchmarks.loading`. Each figure is one whole `qguard topology --json` process,
start-up included. The exit code is 1 if a target is missed. Needs a POSIX system.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

LOAD_TARGET = (5.0, 300)  # seconds and MB, up to 10,000 nodes
REFUSAL_TARGET = (2.0, 300)
TARGET_NODES = 10_000


def write_networks(native: Path) -> list[Path]:
    """The same network in each other format."""
    import networkx

    content = json.loads(native.read_text())
    graph: Any = networkx.node_link_graph(content, edges="edges")
    graph.graph.clear()
    paths = [native.with_suffix(end) for end in (".graphml", ".gml", ".csv", ".sequence.json")]
    networkx.write_graphml(graph, paths[0])
    networkx.write_gml(graph, paths[1])
    rows = [content["edges"][0], *(edge.values() for edge in content["edges"])]
    paths[2].write_text("\n".join(",".join(map(str, row)) for row in rows))
    routers = [{"name": f"r{node}", "type": "QuantumRouter", "memo_size": 20} for node in graph]
    fibres = [
        {"node1": f"r{a}", "node2": f"r{b}", "distance": 1000 * km, "attenuation": 0.0002}
        for a, b, km in graph.edges(data="length_km")
    ]
    paths[3].write_text(json.dumps({"nodes": routers, "qconnections": fibres}))
    return paths


def write_refusals(folder: Path) -> list[Path]:
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
    files: dict[str, Callable[[], str]] = {
        "too-large.json": lambda: " " * 2**26,
        "deep.json": lambda: '{"nodes":' + "[" * 10**6,
        "deep.gml": lambda: "graph [ " + "a [ " * 10**6,
        "deep.graphml": lambda: "<graphml>" + "<a>" * 10**6,
        "entities.graphml": lambda: f'<!DOCTYPE g [<!ENTITY e0 "x">{entities}]><graphml>&e12;',
        "values.json": lambda: '{"nodes":[' + "[]," * 10**7 + "[]]}",
        "nodes.json": lambda: json.dumps({"nodes": [{"id": n} for n in range(500_000)]}),
        "nodes.gml": lambda: "graph [" + "".join(f"node [ id {n} ]\n" for n in range(10**6)),
        "nodes.csv": lambda: "source,target\n" + "".join(f"{n},{n + 1}\n" for n in range(150_000)),
        "links.csv": lambda: "source,target\n" + "a,b\n" * 10**6,
        "links.graphml": lambda: "<graphml><graph>" + '<edge source="a" target="b"/>' * 10**6,
        "dotted.toml": lambda: "a." * 10**5 + "a = 1",
    }
    for name, content in files.items():
        (folder / name).write_text(content())
    return [folder / name for name in files]


def measure(*arguments: object) -> tuple[int, float, float, float]:
    """The exit code, the wall and CPU seconds, and the peak MB of one command."""
    command = [sys.executable, "-m", "qguard", "topology", "--json", *map(str, arguments)]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    seconds, cpu_seconds = time.perf_counter() - start, usage.ru_utime + usage.ru_stime
    return os.waitstatus_to_exitcode(status), seconds, cpu_seconds, peak_bytes / 1e6


def cases(folder: Path, sizes: list[int]) -> Iterator[tuple[str, list[object], int, bool]]:
    """A name, the arguments, the exit code to expect, and whether a target applies."""
    # A child starts with its parent's peak memory, so the files are written elsewhere.
    with ProcessPoolExecutor(1) as writer:
        for nodes in sizes:
            native, has_target = folder / f"{nodes}.json", nodes <= TARGET_NODES
            generate = ["waxman", "--set", f"network.nodes={nodes}", "--out", native]
            yield f"generate {nodes}", generate, 0, False
            for path in (native, *writer.submit(write_networks, native).result()):
                yield f"load {path.name}", [path], 0, has_target
        for path in writer.submit(write_refusals, folder).result():
            yield f"refuse {path.name}", [path], 2, True


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, nargs="+", default=[1000, 10_000, 20_000])
    missed = 0
    with tempfile.TemporaryDirectory() as folder:
        for name, arguments, expected, has_target in cases(Path(folder), parser.parse_args().nodes):
            code, seconds, cpu_seconds, megabytes = measure(*arguments)
            most_seconds, most_megabytes = REFUSAL_TARGET if expected else LOAD_TARGET
            over = has_target and (seconds > most_seconds or megabytes > most_megabytes)
            verdict = f"exit code {code}" if code != expected else "over target" if over else ""
            missed += bool(verdict)
            figures = f"{seconds:7.2f} s{cpu_seconds:7.2f} s CPU{megabytes:7.0f} MB"
            print(f"{name:28}{figures}  {verdict}", flush=True)
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
