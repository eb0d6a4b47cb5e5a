"""A real scheduler and real workers, as processes on the loopback interface."""

import json
import os
import pickle
import re
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import distributed
import numpy as np
import pytest

import creditais
from creditais.compute import workers
from creditais.compute.choice import executor_for
from creditais.store.checkpoint import Checkpoint
from tests.store.processes import BOOKS, finish, invoke, python, stop, wait_for

BOOK = BOOKS / "hedged"
RUN = ("run", BOOK, "--samples", 300_000, "--seed", 1, "--json")
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


class Grid:
    def __init__(self, folder, stack):
        self.folder, self.stack, self.logs = folder, stack, {}
        file = folder / "scheduler.json"
        self.scheduler = self.start("scheduler", "--port", 0, "--scheduler-file", file)
        wait_for(lambda: file.exists() and file.read_text().endswith("}"), self.scheduler)
        self.address = json.loads(file.read_text())["address"]

    def start(self, role, *options, **environment):
        log = self.folder / f"{len(self.logs)}.log"
        settings = {"cwd": self.folder, "env": os.environ | environment, "stderr": subprocess.STDOUT}
        with log.open("w") as file:
            command = python("-m", "dask", role, *options, *LOOPBACK, stdout=file, **settings)
            process = self.stack.enter_context(command)
        self.logs[process] = log
        return process

    def workers(self, count, **environment):
        options = "--no-nanny", "--nthreads", 2, "--memory-limit", 0, "--local-directory", self.folder
        started = [self.start("worker", self.address, *options, **environment) for _ in range(count)]
        for worker in started:
            wait_for(lambda worker=worker: "Registered to" in self.logs[worker].read_text(), worker)
        return started

    def payloads(self, worker):
        return self.logs[worker].read_text().count("Starting Worker plugin creditais/")

    def address_of(self, worker):
        return re.search(r"Start worker at: +(\S+)", self.logs[worker].read_text())[1]

    def client(self):
        return distributed.Client(self.address, set_as_default=False)

    def kill(self, worker):
        removed = self.logs[self.scheduler].read_text().count("Remove worker")
        worker.kill()
        wait_for(lambda: self.logs[self.scheduler].read_text().count("Remove worker") > removed)


@contextmanager
def started(folder):
    with ExitStack() as stack:
        yield Grid(folder, stack)


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    with started(tmp_path_factory.mktemp("grid")) as grid:
        grid.pair = grid.workers(2, OPENBLAS_NUM_THREADS="2")
        yield grid


@pytest.fixture
def empty_grid(tmp_path):
    with started(tmp_path) as grid:
        yield grid


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    """A loaded machine must not pass for a dead cluster."""
    monkeypatch.setattr(workers, "PATIENCE", 60.0)


def mid_run(monkeypatch, action, task=3):
    """Act once, when this many tasks have come back."""
    calls, record = [], Checkpoint.record

    def recording(*arguments):
        record(*arguments)
        calls.append(None)
        if len(calls) == task:
            action()

    monkeypatch.setattr(Checkpoint, "record", recording)


def assert_as_local(result, file, *arguments):
    assert result.exit_code == 0, result.stderr
    local = invoke(*arguments, "--out", file.with_name("local.h5"))
    assert json.loads(result.stdout) == json.loads(local.stdout) | {"file": str(file)}
    assert_same(creditais.load_run(file), creditais.load_run(file.with_name("local.h5")))


def assert_same(run, other):
    assert np.array_equal(run.losses, other.losses) and np.array_equal(run.weights, other.weights)


def assert_fails(result, status, message):
    assert (result.exit_code, result.stdout) == (status, "")
    assert message in result.stderr and result.stderr.count("Error:") == 1


def holdings(client):
    names = client.run(lambda dask_worker: list(dask_worker.plugins)).values()
    return [name for some in names for name in some if name.startswith("creditais/")]


def test_a_worker_is_killed_mid_run_and_the_figures_are_the_local_ones(grid, tmp_path, monkeypatch):
    mid_run(monkeypatch, grid.pair[0].kill)
    result = invoke(*RUN, "--by", "sector", "--scheduler", grid.address, "--out", tmp_path / "a.h5")
    assert grid.pair[0].wait(60) == -signal.SIGKILL
    grid.pair[:1] = grid.workers(1, OPENBLAS_NUM_THREADS="2")
    assert_as_local(result, tmp_path / "a.h5", *RUN, "--by", "sector")


@pytest.mark.parametrize("method", ["auto", "ais", "crude"])
def test_python_takes_a_client_and_the_book_goes_to_each_worker_once(method, grid, monkeypatch):
    book = creditais.read_portfolio(BOOKS / "loans-2000")
    options = {"samples": 120_000, "seed": 2, "method": method}
    with grid.client() as client:

        def tasks():
            return np.array([*client.run(lambda dask_worker: dask_worker.state.executed_count).values()])

        def submitting(function, *arguments, submit=client.submit, **options):
            assert len(pickle.dumps(arguments)) < 500
            return submit(function, *arguments, **options)

        monkeypatch.setattr(client, "submit", submitting)
        before, done = list(map(grid.payloads, grid.pair)), tasks()
        run = creditais.simulate(book, **options, client=client)
        assert list(map(grid.payloads, grid.pair)) == [count + 1 for count in before]
        assert (tasks() - done).min() > 1
        assert not holdings(client)
    assert_same(run, creditais.simulate(book, **options))


def test_tasks_have_one_blas_thread_and_the_workers_get_theirs_back(grid):
    def threads(*_):
        from threadpoolctl import threadpool_info

        return max(library["num_threads"] for library in threadpool_info())

    with grid.client() as client:
        before = client.run(threads)
        with executor_for(client=client).sharing(None) as mapper:
            assert set(mapper(threads, range(12))) == {1}
        assert client.run(threads) == before


@pytest.mark.parametrize("command", ["run", "compare"])
def test_the_whole_model_gives_the_local_figures(command, grid, tmp_path):
    book, deals = BOOKS / "migration", tmp_path / "deals.csv"
    deals.write_text("\n".join((book / "portfolio.csv").read_text().splitlines()[:2]))
    arguments = [command, book, "--transitions", book / "transitions.csv", "--linked-by", "ead"]
    arguments += ["--stress", "energy:5%", "--by", "sector", "--by", "rating", "--samples", 8000, "--seed", 1]
    arguments += ["--downturn-lgd", "--json", "--force", "--out", tmp_path / "a.h5"]
    if command == "compare":
        arguments += ["--add", deals]
    remote = invoke(*arguments, "--scheduler", grid.address)
    assert json.loads(remote.stdout) == json.loads(invoke(*arguments).stdout)


def test_a_study_equals_the_local_one(grid, tmp_path):
    arguments = "study", BOOK, "--replications", 3, "--samples", 4000, "--seed", 1, "--json"
    result = invoke(*arguments, "--scheduler", grid.address, "--out", tmp_path / "a.h5")
    assert json.loads(result.stdout)["replications"] == 3
    invoke(*arguments, "--out", tmp_path / "b.h5")
    remote, local = (creditais.load_study(tmp_path / name).methods for name in ("a.h5", "b.h5"))
    for method in ("crude", "ais", "auto"):
        assert np.array_equal(remote[method].estimates, local[method].estimates, equal_nan=True)


def test_a_batch_as_a_program_prints_one_json_document(grid, tmp_path):
    jobs = tmp_path / "jobs.toml"
    jobs.write_text(f"[[job]]\nname = 'a'\nportfolio = '{BOOK}'\nprecision = '2%'\nseed = 1\n")
    before = grid.payloads(grid.pair[1])
    arguments = "batch", jobs, "--out", tmp_path, "--scheduler", grid.address, "--json"
    with python("-m", "creditais", *arguments) as process:
        result = finish(process)
    assert result.returncode == 0 and json.loads(result.stdout)["done"] == 1
    assert grid.payloads(grid.pair[1]) == before + 1
    local = creditais.simulate(creditais.read_portfolio(BOOK), precision="2%", seed=1)
    assert_same(creditais.load_run(tmp_path / "a.h5"), local)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL], ids=lambda number: number.name)
def test_a_stopped_client_resumes_and_leaves_no_book_behind(number, grid, tmp_path):
    arguments = *RUN, "--scheduler", grid.address, "--out", tmp_path / "a.h5"
    stop(number, "saved", tmp_path, *arguments)
    with grid.client() as client:
        assert bool(holdings(client)) == (number == signal.SIGKILL)
        result = invoke(*arguments, "--resume")
        assert not holdings(client)
    assert "Resuming with" in result.stderr
    assert_as_local(result, tmp_path / "a.h5", *RUN)


def test_a_new_worker_takes_over_and_the_checkpoint_survives_the_scheduler(empty_grid, tmp_path, monkeypatch):
    def replace_worker():
        empty_grid.kill(worker)
        empty_grid.workers(1)

    def lose_scheduler():
        empty_grid.scheduler.kill()
        monkeypatch.setattr(workers, "PATIENCE", 1.0)

    (worker,) = empty_grid.workers(1)
    mid_run(monkeypatch, replace_worker)
    mid_run(monkeypatch, lose_scheduler, task=18)  # beyond those that the first worker was given
    result = invoke(*RUN, "--scheduler", empty_grid.address, "--out", tmp_path / "a.h5")
    assert_fails(result, 1, f"Lost the Dask scheduler at {empty_grid.address}")
    assert empty_grid.scheduler.wait(60) == -signal.SIGKILL
    assert "--resume" in result.stderr
    result = invoke(*RUN, "--out", tmp_path / "a.h5", "--resume")
    assert "Resuming with" in result.stderr
    assert_as_local(result, tmp_path / "a.h5", *RUN)


def test_a_worker_that_joins_without_creditais_is_named_and_lives(grid, tmp_path):
    (tmp_path / "creditais.py").write_text("raise ModuleNotFoundError('creditais')")
    with grid.client() as client, executor_for(client=client).sharing(None) as mapper:
        (joiner,) = grid.workers(1, PYTHONPATH=str(tmp_path))
        try:
            message = f"{grid.address_of(joiner)} cannot import creditais"
            with pytest.raises(creditais.CreditaisError, match=message):
                list(mapper(lambda payload, task: task, range(200)))
            assert client.submit(abs, -1, workers=[grid.address_of(joiner)]).result(60) == 1
        finally:
            grid.kill(joiner)


def test_workers_that_are_unfit_or_missing(empty_grid, tmp_path, monkeypatch):
    stand_in = tmp_path / "other" / "creditais.py"
    stand_in.parent.mkdir()
    stand_in.write_text("raise ModuleNotFoundError('creditais')")
    search_path = f"{stand_in.parent}{os.pathsep}{BOOKS.parent}"
    (worker,) = empty_grid.workers(1, PYTHONPATH=search_path, PYTHONDONTWRITEBYTECODE="1")
    arguments = *RUN, "--scheduler", empty_grid.address, "--out", tmp_path / "a.h5"
    assert_fails(invoke(*arguments), 1, "cannot import creditais")
    stand_in.write_text("__version__ = '0.0.1'")
    assert_fails(invoke(*arguments), 1, "has creditais 0.0.1, and this machine has version")
    assert not list(tmp_path.glob("a.h5*"))
    stand_in.unlink()
    with empty_grid.client() as client:
        client.run(lambda: sys.modules.pop("creditais") and None)
        mid_run(monkeypatch, lambda: (empty_grid.kill(worker), monkeypatch.setattr(workers, "PATIENCE", 0.5)))
        assert_fails(invoke(*arguments), 1, "has no workers")
        assert list(tmp_path.glob("a.h5.partial/from-*"))
        with pytest.raises(creditais.CreditaisError, match="Start some with 'dask worker"):
            executor_for(client=client)


def test_frozen_workers_are_avoided_and_the_last_one_is_named(empty_grid, monkeypatch, caplog):
    def square(payload, task):
        return payload * task**2

    def freeze(worker):
        worker.send_signal(signal.SIGSTOP)
        thawing.callback(worker.send_signal, signal.SIGCONT)

    first, second = empty_grid.workers(2)
    monkeypatch.setattr(workers, "FROZEN_AFTER", 3.0)
    monkeypatch.setattr(workers, "SECONDS_BETWEEN_LOOKS", 0.3)
    with empty_grid.client() as client, ExitStack() as thawing:
        executor = executor_for(client=client)
        with executor.sharing(2) as mapper:
            results = mapper(square, range(60))
            assert next(results) == 0
            freeze(first)
            assert list(results) == [2 * task**2 for task in range(1, 60)]
        assert f"{empty_grid.address_of(first)} has been silent" in caplog.text
        with executor_for(client=client).sharing(3) as mapper:
            assert list(mapper(square, range(3))) == [0, 3, 12]
            freeze(second)
            with pytest.raises(creditais.CreditaisError, match=empty_grid.address_of(second)):
                list(mapper(square, range(3)))


def test_no_scheduler_answers(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "PATIENCE", 0.5)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        result = invoke(*RUN, "--scheduler", address, "--out", tmp_path / "a.h5")
    assert_fails(result, 1, f"No Dask scheduler answers at {address}")


@pytest.mark.parametrize(
    "address", ["", "tcp://", "127.0.0.1", "127.0.0.1:99999", "a b:1", "ftp://127.0.0.1:1"]
)
def test_a_malformed_address(address, tmp_path, monkeypatch):
    monkeypatch.setattr(distributed, "Client", None)
    result = invoke(*RUN, "--scheduler", address, "--out", tmp_path / "a.h5")
    assert_fails(result, 2, f"--scheduler is {address!r}")


def test_without_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, "creditais.compute.cluster")
    result = invoke(*RUN, "--scheduler", "127.0.0.1:0", "--out", tmp_path / "a.h5")
    assert_fails(result, 2, "pip install 'creditais[cluster]'")


def test_an_address_is_not_a_client():
    with pytest.raises(creditais.InputError, match=r"Give a distributed\.Client"):
        executor_for(client="127.0.0.1:0")
