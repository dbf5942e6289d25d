"""The same seed gives the same results, whoever does the work and whatever befalls them."""

import json
import os
import socket
import sqlite3
import subprocess
import sys
import threading
import time
from contextlib import closing

import numpy as np
import psutil
import pytest
from building import partitioned, two_states
from trials import switching_trial

import tenbin
from tenbin.workers import checkpoint
from tenbin.workers.worker_pool import WorkerPool

RISK = {"value": 0.1, "dist": "beta", "se": 0.02}
COHORT = two_states("risk", parameters={"risk": RISK}, horizon="20 years", psa={"draws": 150_000})
PATIENTS = two_states(
    "risk * x",
    parameters={"risk": RISK},
    horizon="200 years",
    patients=300_000,
    psa={"draws": 600, "patients": 500},
)
PATIENTS |= {"attributes": {"x": "uniform(1, 2)"}}


def everything(model, folder=None, only=("psa",), **keys):
    run = tenbin.load(model, folder=folder).run(only, **keys)
    return run.base.by_cycle.to_numpy().tolist().__repr__(), run.psa.outcomes[
        "ly"
    ].to_numpy().tobytes()


@pytest.fixture(scope="module")
def alone():
    return {"cohort": everything(COHORT), "patients": everything(PATIENTS)}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A real scheduler and two workers on loopback, in a folder without the model's files."""
    folder, dask = tmp_path_factory.mktemp("cluster"), [sys.executable, "-m", "dask"]
    quiet = {"cwd": folder, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    local = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        "scheduler.json",
    ]
    started = [subprocess.Popen([*dask, "scheduler", "--port", "0", *local], **quiet)]
    started += [
        subprocess.Popen([*dask, "worker", "--nthreads", "1", "--no-nanny", *local], **quiet)
        for _ in range(2)
    ]
    try:
        file = folder / "scheduler.json"
        for _ in range(600):
            if file.exists() and file.read_text().endswith("}"):
                break
            time.sleep(0.1)
        yield json.loads(file.read_text())["address"], started[1:]
    finally:
        for process in started:
            process.kill()
            process.wait()


@pytest.fixture
def after_blocks(monkeypatch):
    """Does something once so many blocks have come back."""

    def arrange(count, action):
        each, seen = WorkerPool.each, []

        def watched(self, *arguments):
            for block in each(self, *arguments):
                seen.append(threading.get_ident())
                if len(seen) == count:
                    action()
                yield block

        monkeypatch.setattr(WorkerPool, "each", watched)
        return seen

    return arrange


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cohort", "patients"])
def test_two_workers_and_a_cluster_agree_with_one(alone, cluster, name):
    model = {"cohort": COHORT, "patients": PATIENTS}[name]
    assert everything(model, workers=2) == alone[name]
    assert everything(model, scheduler=cluster[0]) == alone[name]


@pytest.mark.slow
def test_workers_need_none_of_the_files(cluster, tmp_path):
    switching_trial(60).to_csv(tmp_path / "trial.csv", index=False)
    fit = {"type": "survival", "data": "trial.csv", "unit": "years", "distribution": "weibull"}
    fit |= {"uncertainty": "bootstrap", "resamples": 100}
    model = partitioned({"alive": "os"}, evidence={"os": fit}, cycle="1 week", psa={"draws": 3000})
    loaded, expected = (
        tenbin.load(model, folder=tmp_path),
        tenbin.load(model, folder=tmp_path).psa(),
    )
    (tmp_path / "trial.csv").unlink()
    assert loaded.psa(scheduler=cluster[0]).outcomes.equals(expected.outcomes)


@pytest.mark.slow
def test_calibration_a_transmission_model_and_a_bootstrap_on_a_cluster(cluster, tmp_path):
    model = two_states("risk", parameters={"risk": RISK})
    target = {"states": "dead", "time": 2, "observed": 30, "n": 100, "likelihood": "binomial"}
    model["calibration"] = {
        "parameters": ["risk"],
        "sample": "sample.csv",
        "targets": [target],
    }
    herd, trial = tenbin.load(tenbin.new("herd-immunity", tmp_path)), switching_trial(100)
    for work in (
        lambda **keys: tenbin.load(model, folder=tmp_path / "a").calibrate(200, **keys).sample,
        lambda **keys: herd.vary(set={"settings.horizon": "3 years"}).psa(70, **keys).outcomes,
        lambda **keys: tenbin.switching(trial, "rpsftm", bootstrap=60, **keys).table,
    ):
        assert work(scheduler=cluster[0]).equals(work())


@pytest.mark.slow
def test_a_killed_worker_on_this_machine_changes_nothing(alone, after_blocks):
    killed = []

    def kill():
        own = [
            child
            for child in psutil.Process().children()
            if "popen_loky" in " ".join(child.cmdline())
        ]
        killed.append(own[0].kill())

    after_blocks(1, kill)
    assert everything(PATIENTS, workers=2) == alone["patients"]
    assert killed


def test_this_process_shares_the_work_and_a_task_whose_worker_dies_is_run_again(tmp_path):
    def square_or_die(shared, task):
        parent, mark = shared
        if os.getpid() != parent and not mark.exists():
            mark.touch()
            os._exit(1)
        return {"square": np.array(task**2), "process": np.array(os.getpid())}

    with WorkerPool(2) as worker_pool:
        found = list(
            worker_pool.each(square_or_die, (os.getpid(), tmp_path / "died"), range(99), "job")
        )
    assert [own["square"] for own in found] == [task**2 for task in range(99)]
    assert {own["process"].item() for own in found} > {os.getpid()}
    assert (tmp_path / "died").exists()


def test_a_killed_worker_of_a_cluster_changes_nothing(alone, cluster, after_blocks):
    address, workers = cluster
    after_blocks(1, workers[0].kill)
    assert everything(PATIENTS, scheduler=address) == alone["patients"]
    assert workers[0].wait(10)


def test_an_error_on_a_worker_names_its_draw():
    model = two_states("risk", parameters={"risk": {"value": 0.41, "dist": "normal", "se": 0.09}})
    messages = set()
    for workers in (1, 2):
        with pytest.raises(tenbin.InputError, match=r"PSA draw \d+") as caught:
            tenbin.load(model).psa(2_000_000, workers=workers)
        messages.add(str(caught.value))
    assert len(messages) == 1


def interrupted(monkeypatch, after_blocks, path):
    def stop():
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(checkpoint, "_EVERY_SECONDS", -1)
        after_blocks(5, stop)
        everything(PATIENTS, checkpoint=path)


def test_an_interrupted_run_resumes(alone, monkeypatch, after_blocks, tmp_path):
    path, done = tmp_path / "kept.sqlite", []
    interrupted(monkeypatch, after_blocks, path)
    before = path.read_bytes()
    for model, keys in (
        (PATIENTS | {"title": "Other"}, {}),
        (PATIENTS, {"seed": 2}),
        (PATIENTS, {"draws": 9}),
    ):
        with pytest.raises(tenbin.InputError, match=r"^\S+: the model, its data .*\n.*\.$"):
            everything(model, checkpoint=path, resume=True, **keys)
    assert path.read_bytes() == before
    get = checkpoint.Checkpoint.get
    monkeypatch.setattr(
        checkpoint.Checkpoint, "get", lambda self, key: done.append(key) or get(self, key)
    )
    assert everything(PATIENTS, checkpoint=path, resume=True) == alone["patients"]
    assert len(set(done)) == 5
    assert not path.exists()


@pytest.mark.slow
def test_the_command_resumes_after_it_is_killed(tmp_path):
    (tmp_path / "model.yaml").write_text(json.dumps(PATIENTS))
    eager = "from tenbin.workers import checkpoint as c; c._EVERY_SECONDS = -1; "
    eager += "from tenbin.cli.app import main; main()"
    line = [
        sys.executable,
        "-c",
        eager,
        "run",
        "model.yaml",
        "--only",
        "psa",
        "--draws",
        "3000",
        "--json",
    ]
    line += ["--checkpoint", "kept.sqlite"]
    with subprocess.Popen(line, cwd=tmp_path, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None and not (tmp_path / "kept.sqlite").exists():
            time.sleep(0.02)
        time.sleep(0.2)
        process.kill()
    assert process.returncode != 0
    found = json.loads(
        subprocess.check_output([*line, "--resume"], cwd=tmp_path, stderr=subprocess.DEVNULL)
    )
    assert found["psa"] == tenbin.load(PATIENTS).run(["psa"], draws=3000).to_dict()["psa"]


def test_another_file_is_never_taken_for_a_checkpoint(tmp_path):
    with closing(sqlite3.connect(tmp_path / "data.db")) as file:
        file.execute("CREATE TABLE mine (x)")
    (tmp_path / "notes.txt").write_text("my notes")
    for path in tmp_path.iterdir():
        with pytest.raises(tenbin.InputError, match="checkpoint"):
            tenbin.load(COHORT).psa(10, checkpoint=path)
        assert path.stat().st_size


def test_an_unreachable_scheduler_is_named():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        with pytest.raises(tenbin.InputError, match=f"no scheduler answers at '{address}'"):
            tenbin.load(COHORT).psa(scheduler=address)
