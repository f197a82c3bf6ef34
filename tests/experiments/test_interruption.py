"""Commands and workers that are stopped or killed."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import psutil
import pytest
from studies import STUDY_FILE, quietly, stamps

import eh_gym
from eh_gym import InputError
from eh_gym.experiments import load_results, report, sweep
from eh_gym.experiments.cli.main import main

COMMAND = [sys.executable, "-m", "eh_gym.experiments"]


DASK = [sys.executable, "-m", "dask"]


LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


# Each run logs its start; seeds 2 and 3 then wait for as long as the gate is shut.
GATED_AGENT = """
import os, pathlib, time
from eh_gym.agents import UniformRandom
HERE = pathlib.Path({here!r})

def agent(problem, seed):
    with (HERE / "started").open("a") as log:
        log.write(f"{{seed}} {{os.getpid()}}\\n")
    while seed >= 2 and (HERE / "gate").exists():
        time.sleep(0.05)
    return UniformRandom(problem, seed)
"""


def until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def started():
    log = Path("started")
    return (
        [tuple(map(int, line.split())) for line in log.read_text().splitlines()]
        if log.exists()
        else []
    )


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def scheduler(launch, **settings):
    file = Path("scheduler.json")
    launch(
        *DASK,
        "scheduler",
        *LOOPBACK,
        "--port",
        "0",
        "--scheduler-file",
        file,
        env=os.environ | settings,
    )
    until(lambda: file.exists() and file.read_text().endswith("}"))
    return json.loads(file.read_text())["address"]


@pytest.fixture
def launch():
    """Starts processes, each in a group of its own, and ends them all afterwards."""

    def end(process):
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()

    with ExitStack() as stack:

        def start(*command, **options):
            # A shell's background job ignores Ctrl-C, and its children would inherit that.
            hears_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
            process = subprocess.Popen(
                command, start_new_session=True, text=True, preexec_fn=hears_ctrl_c, **options
            )
            stack.callback(end, process)
            return process

        yield start


@pytest.fixture
def gated_study():
    Path("study.toml").write_text(STUDY_FILE)
    Path("gated.py").write_text(GATED_AGENT.format(here=str(Path.cwd())))
    Path("gate").touch()


@pytest.mark.slow
@pytest.mark.usefixtures("_no_figures")
def test_ctrl_c_and_a_kill_are_survived_and_a_second_command_is_kept_out(launch, gated_study):
    command = [*COMMAND, "sweep", "study.toml", "--workers", "1", "--out", "out"]
    for stops, stop in enumerate((signal.SIGINT, signal.SIGKILL), 1):
        process = launch(*command, stderr=subprocess.PIPE)
        until(lambda stops=stops: len(started()) == 2 + stops and len(stamps()) == 4)
        with pytest.raises(InputError, match="Another command"):
            report("out")
        (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
        errors = process.communicate(timeout=60)[1]
        if stop == signal.SIGINT:
            assert process.returncode == 130
            assert errors.endswith("the same command continues.\n"), errors
            assert "Traceback" not in errors
        until(lambda: is_gone(started()[-1][1]))
    Path("gate").unlink()
    assert main(command[len(COMMAND) :]) == 0
    assert [seed for seed, _ in started()] == [0, 1, 2, 2, 2, 3]
    quietly("study.toml", "unbroken")
    assert Path("out/results.csv").read_text() == Path("unbroken/results.csv").read_text()


@pytest.mark.slow
@pytest.mark.usefixtures("_no_figures")
def test_a_cluster_that_loses_a_worker_gives_the_same_results(launch, gated_study):
    learner = '"gated:agent", "ppo"]\nsettings.ppo = { steps = 8192, seeds = 1 }'
    Path("study.toml").write_text(STUDY_FILE.replace('"gated:agent"]', learner))
    address = scheduler(launch)
    for folder in ("worker1", "worker2"):
        Path(folder).mkdir()
        launch(*DASK, "worker", address, *LOOPBACK, "--nthreads", "1", "--no-nanny", cwd=folder)

    client = launch(*COMMAND, "sweep", "study.toml", "--scheduler", address, "--out", "out")
    until(lambda: any(seed >= 2 for seed, _ in started()))
    seed, victim = next(entry for entry in started() if entry[0] >= 2)
    os.kill(victim, signal.SIGKILL)
    Path("gate").unlink()
    assert client.wait(120) == 0
    assert len({pid for again, pid in started() if again == seed}) == 2

    quietly("study.toml", "local")
    remote, local = (load_results(name).frame.drop(columns="seconds") for name in ("out", "local"))
    assert remote.equals(local)
    assert (
        Path("out", remote.agent_file[5]).read_bytes()
        == Path("local", local.agent_file[5]).read_bytes()
    )


@pytest.mark.slow
@pytest.mark.usefixtures("_no_figures")
def test_on_a_cluster_a_run_that_kills_its_worker_takes_no_other_with_it_even_one_with_children(
    launch,
):
    Path("deadly.py").write_text(
        "import os, time\nfrom eh_gym.agents import Greedy\n"
        "def kills(problem):\n    time.sleep(0.3)\n    os._exit(3)\n"
        "def fine(problem):\n"  # A worker under a nanny is daemonic, and this starts a process.
        "    import gymnasium\n"
        "    gymnasium.make_vec('BlockIIDEH-v0', 1, 'async', {'context': 'spawn'}).close()\n"
        "    return Greedy(problem)\n"
    )
    address = scheduler(launch, DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES="0")
    launch(*DASK, "worker", address, *LOOPBACK, "--nthreads", "4")
    study = {"agents": ["deadly:kills", "deadly:fine"], "grid": {"scenario": "iid"}}
    with pytest.warns(eh_gym.DataWarning, match="process died"):
        frame = sweep(study, "out", scheduler=address, progress=False)
    assert frame.failure.notna().tolist() == [True, False]


def test_ctrl_c_while_the_command_starts_prints_no_traceback(launch):
    Path("slow").mkdir()
    Path("slow/gymnasium.py").write_text(
        "import time\nprint('importing', flush=True)\ntime.sleep(60)"
    )
    for command in (COMMAND, [Path(sys.executable).with_name("eh-gym")]):
        process = launch(
            *command,
            "bounds",
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": "slow"},
        )
        assert process.stdout.readline() == "importing\n"
        process.send_signal(signal.SIGINT)
        assert (process.communicate()[1].strip(), process.returncode) == ("eh-gym: Stopped.", 130)
