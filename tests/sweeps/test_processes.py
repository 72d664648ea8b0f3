"""Real workers, real kills and a real Dask cluster."""

import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import psutil
import pytest

import qguard
from qguard.sweeps import batches, cluster, pool
from tests.search.support import link
from tests.sweeps.support import ENV, SMALL, small, start, wait_for


def ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_sweep_that_is_killed_and_interrupted_resumes_exactly(played, no_plots, tmp_path):
    out = tmp_path / "out"
    arguments = ["sweep", *SMALL, "--slots", 75, "--processes", 2, "--out", out]
    arguments += ["--vary", "seed=1..100"]  # too many to finish before a signal comes

    def stored():
        return {*out.glob("points/*/*.batch"), *out.glob("points/*.json")}

    for how, code in ((signal.SIGKILL, -signal.SIGKILL), (signal.SIGTERM, 130)):
        before = stored()
        sweep = start(*arguments, cwd=tmp_path)
        wait_for(lambda: len(stored() - before) >= 2)  # noqa: B023
        workers = psutil.Process(sweep.pid).children()
        sweep.send_signal(how)
        _, errors = sweep.communicate(timeout=60)
        assert sweep.returncode == code
        assert "Traceback" not in errors
        assert len(workers) == 2
        wait_for(lambda: all(map(ended, workers)), 10)  # noqa: B023
    assert "Run the same command to resume" in errors
    assert qguard.load_sweep(out).verdict == "incomplete"

    before = stored()
    resumed = qguard.sweep(small(slots=75), {"seed": [1, 2, 3]}, out=out)
    keys = {row["key"] for row in resumed.points}
    finished = keys & {path.stem for path in before}
    kept = 3 * len(finished) + sum(path.parent.name in keys - finished for path in before)
    assert len(played) == 9 - kept < 9
    assert not any((out / "points" / key).exists() for key in keys - finished)
    qguard.sweep(small(slots=75), {"seed": [1, 2, 3]}, out=tmp_path / "unbroken")
    assert (out / "results.csv").read_bytes() == (tmp_path / "unbroken/results.csv").read_bytes()


def test_a_killed_sweep_of_jobs_and_kept_pairs_resumes_exactly(played, no_plots, tmp_path):
    demand = {"network.nodes": 4, "network.degree": 2, "network.channels": 2, "slots": 26}
    demand |= {"requests.pairs": 3, "requests.deadline_ms": 9, "protocol.keep_slots": 2}
    demand |= {"physics.coherence_ms": 200, "faults.loss": 0.05}
    out, settings = tmp_path / "out", [f"--set={key}={value}" for key, value in demand.items()]
    arguments = ["sweep", *SMALL, *settings, "--processes", 1, "--out", out, "--vary=seed=1..100"]
    sweep = start(*arguments, cwd=tmp_path)
    wait_for(lambda: any(out.glob("points/*.json")))
    sweep.kill()
    sweep.communicate(timeout=60)
    seeds = {"seed": range(1, len(list(out.glob("points/*.json"))) + 2)}

    resumed = qguard.sweep(small(**demand), seeds, out=out)
    assert len(played) <= 1 < len(resumed.points)
    unbroken = qguard.sweep(small(**demand), seeds, out=tmp_path / "unbroken")
    assert (out / "results.csv").read_bytes() == (tmp_path / "unbroken/results.csv").read_bytes()
    assert [each.jobs for each in resumed.summaries] == [each.jobs for each in unbroken.summaries]
    # Longer than a batch, so a sweep that cut the point would lose the queue and the kept pairs.
    whole = qguard.run(small(**demand), runtime="virtual")
    first = resumed.summaries[0]
    assert (first.jobs, first.deliveries_digest) == (
        whole.summary.jobs,
        whole.summary.deliveries_digest,
    )
    assert first.jobs.completed
    assert any(row["kept_pairs"] for row in whole.slots)


def test_a_worker_with_other_code_refuses():
    assert "Give both the same code" in batches.play("0.0.1+abc", b"")


def bare_scheduler(distributed):
    return distributed.LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",  # or its health check would listen on every address
        scheduler_kwargs={"dashboard": False},
    )


@contextmanager
def worker_of(local, home, *options):
    command = [sys.executable, "-m", "dask", "worker", local.scheduler_address, *options]
    command += ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
    command += ["--no-nanny", "--nthreads", "2", "--local-directory", str(home)]
    with subprocess.Popen(command, cwd=home, env=ENV, stderr=subprocess.DEVNULL) as worker:
        try:
            yield worker
        finally:
            worker.kill()


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    """A scheduler and two worker processes, on loopback and in a folder of their own."""
    distributed = pytest.importorskip("distributed")
    home = tmp_path_factory.mktemp("dask")
    with bare_scheduler(distributed) as local, worker_of(local, home), worker_of(local, home):
        local.wait_for_workers(2, timeout=90)
        yield local


@pytest.mark.slow
def test_a_search_is_the_same_on_dask_and_keeps_its_local_workers(scheduler, monkeypatch):
    started = []

    def start_worker(*arguments, start=pool.start_worker, **options):
        started.append(start(*arguments, **options))
        return started[-1]

    monkeypatch.setattr(pool, "start_worker", start_worker)
    asked = {"search": {"network.channels": (1, 6)}, "goal": "qualified_per_slot>=2.4"}
    local = qguard.find(link(), **asked, processes=1)
    assert [process.poll() is not None for process in started] == [True]
    remote = qguard.find(link(), **asked, scheduler=scheduler.scheduler_address)
    assert (remote.rows, remote.sweep.points) == (local.rows, local.sweep.points)
    assert (local.rows[0]["value"], len(started)) == (4, 1)  # each channel gives 0.7 pairs


def test_dask_gives_identical_results_and_its_workers_read_no_file(
    scheduler, monkeypatch, no_plots, tmp_path
):
    network, plugin = tmp_path / "links.csv", tmp_path / "mine.py"
    network.write_text("source,target,length_km\na,b,5\nb,c,7\nc,d,7\nd,a,9\n")
    plugin.write_text(
        "import qguard\n"
        "class Mine(qguard.Algorithm):\n"
        "    def purify_ends(self, pairs, threshold): return ()\n"
    )
    scenario = small(slots=60, **{"network.file": network, "faults.loss": 0.05})
    vary = {"seed": [1, 2], "algorithm": ["q-guard", f"{plugin}:Mine"]}
    qguard.sweep(scenario, vary, processes=2, out=tmp_path / "local")

    connect = cluster._connect

    def without_the_files(address):
        network.unlink()
        plugin.unlink()
        return connect(address)

    monkeypatch.setattr(cluster, "_connect", without_the_files)
    qguard.sweep(scenario, vary, scheduler=scheduler.scheduler_address, out=tmp_path / "dask")
    local, remote = ((tmp_path / name / "results.csv").read_text() for name in ("local", "dask"))
    assert remote == local
    assert local.count("valid") == 4
    with scheduler.get_client() as client:
        assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_a_cluster_without_workers_is_reported(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "WORKERLESS_SECONDS", 0.1)
    monkeypatch.setattr(cluster, "POLL_SECONDS", 0.05)
    with (
        bare_scheduler(distributed) as empty,
        pytest.raises(qguard.RunError, match="has had no worker"),
    ):
        qguard.sweep(small(), {"seed": [1]}, scheduler=empty.scheduler_address)


DIES_ON_HANDING_OVER = """
import os
def dask_setup(worker):
    worker.handlers["get_data"] = lambda *_, **__: os._exit(1)
"""


@pytest.mark.parametrize("is_replaced", [False, True])
def test_the_last_worker_may_die_while_it_hands_a_batch_over(monkeypatch, tmp_path, is_replaced):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "POLL_SECONDS", 0.05)
    (tmp_path / "dies.py").write_text(DIES_ON_HANDING_OVER)
    pool = ThreadPoolExecutor(1)
    with bare_scheduler(distributed) as local, ExitStack() as undo:
        doomed = undo.enter_context(worker_of(local, tmp_path, "--preload", "dies.py"))
        swept = pool.submit(qguard.sweep, small(), {"seed": [1]}, scheduler=local.scheduler_address)
        assert doomed.wait(90) == 1
        if is_replaced:
            undo.enter_context(worker_of(local, tmp_path))
            assert swept.result(90).verdict == "valid"
        else:
            monkeypatch.setattr(cluster, "WORKERLESS_SECONDS", 0.1)
            with pytest.raises(qguard.RunError, match="has had no worker"):
                swept.result(20)


def test_a_scheduler_that_does_not_answer_is_reported(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(qguard.RunError, match="no Dask scheduler answered"):
            qguard.sweep(small(), {"seed": [1]}, scheduler=address)


def test_a_scheduler_that_goes_away_is_reported():
    distributed = pytest.importorskip("distributed")
    with bare_scheduler(distributed) as local:

        def orders():
            yield "first", b""
            local.close()

        with pytest.raises(qguard.RunError, match="lost the Dask scheduler"):
            list(cluster.play_on_dask(orders(), local.scheduler_address))


@pytest.mark.parametrize("fails_at", ["identity", "update-graph"])
def test_a_scheduler_of_another_version_is_named(fails_at):
    """Dask 2024.8 fails a later client at the first of these, and is failed at the second."""
    distributed = pytest.importorskip("distributed")
    with bare_scheduler(distributed) as local:
        handlers = local.scheduler.handlers if fails_at == "identity" else None
        (handlers or local.scheduler.stream_handlers)[fails_at] = lambda another_argument: None
        versions = {"packages": {"distributed": "2021.1.0", "python": "3.9.2.final.0"}}
        local.scheduler.handlers["versions"] = lambda: versions
        named = f"has Dask 2021.1.0 on Python 3.9, and .* has Dask {distributed.__version__} on"
        with pytest.raises(qguard.RunError, match=named):
            qguard.sweep(small(), {"seed": [1]}, scheduler=local.scheduler_address)
