import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import psutil
import pytest
from matplotlib.figure import Figure
from support import REFERENCE, ROOT

import eh_gym
from eh_gym import InputError, experiments
from eh_gym.agents import Greedy
from eh_gym.experiments import load_results, report, sweep
from eh_gym.experiments.cli.main import main
from eh_gym.experiments.results.store import Store
from eh_gym.experiments.running import study_file
from eh_gym.experiments.running.study_file import read_study

COMMAND = [sys.executable, "-m", "eh_gym.experiments"]
DASK = [sys.executable, "-m", "dask"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
STUDY = {"agents": ["policy1", "greedy"], "grid": {"scenario": "bernoulli", "block_length": [1, 4]}}
STUDY_FILE = """
agents = ["policy1", "gated:agent"]
seeds = 4
[grid]
scenario = "bernoulli"
"""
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


def quietly(study, out="out", **options):
    return sweep(study, out, **{"workers": 1, "progress": False} | options)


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


def stamps():
    return {file.name: file.stat().st_mtime_ns for file in Path("out/runs").iterdir()}


@pytest.fixture
def launch():
    """Starts processes, each in a group of its own, and ends them all afterwards."""

    def end(process):
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()

    with ExitStack() as stack:

        def start(*command, **options):
            process = subprocess.Popen(command, start_new_session=True, text=True, **options)
            stack.callback(end, process)
            return process

        yield start


@pytest.fixture
def gated_study():
    Path("study.toml").write_text(STUDY_FILE)
    Path("gated.py").write_text(GATED_AGENT.format(here=str(Path.cwd())))
    Path("gate").touch()


def test_a_grid_gives_a_tidy_frame_and_plots():
    frame = quietly(STUDY, workers=2)
    assert frame[["block_length", "agent"]].to_numpy().tolist() == [
        [1, "policy1"],
        [1, "greedy"],
        [4, "policy1"],
        [4, "greedy"],
    ]
    assert frame.throughput[2] == pytest.approx(REFERENCE["bernoulli"][4], abs=1e-5)
    ax = Figure().subplots()
    assert experiments.plot_sweep(frame, "block_length", ax) is ax
    assert ax.lines[2].get_ydata().tolist() == frame.throughput[::2].tolist()
    assert "0.71334" in load_results("out")._repr_html_()


@pytest.mark.usefixtures("_no_figures")
def test_a_folder_is_continued_or_extended_but_never_silently_replaced():
    first = quietly(STUDY)
    before = stamps()
    assert quietly(STUDY).equals(first)
    assert len(quietly(STUDY | {"agents": ["policy1", "greedy", "constant"]})) == 6
    assert before.items() <= stamps().items()

    changed = STUDY | {"grid": STUDY["grid"] | {"battery_capacity": 21}}
    with pytest.raises(InputError, match="other settings"):
        quietly(changed)
    assert len(pd.read_csv("out/results.csv")) == 6
    assert quietly(changed, overwrite=True).throughput[2] > first.throughput[2]
    assert before.items() <= stamps().items()

    Path("mine").mkdir()
    Path("mine/results.csv").write_text("precious")
    with pytest.raises(InputError, match="other settings"):
        quietly(STUDY, "mine")


def test_every_setting_is_part_of_a_runs_key():
    def key(seed=0, law="1:1", **settings):
        study = {
            "agents": "ppo",
            "seeds": [seed],
            "grid": {"arrivals": law},
            "settings": {"ppo": settings},
        }
        return read_study(study).plan[-1][0]

    keys = [key(), key(seed=1), key(law="1.000001:1"), key(steps=9), key(gamma=0.5)]
    keys += [key(learning_rate=lambda _: 1e-3), key(learning_rate=lambda _: 2e-3)]
    assert len(set(keys)) == len(keys)
    assert key() == keys[0]


@pytest.mark.usefixtures("_no_figures")
def test_a_damaged_record_is_run_again():
    first = quietly(STUDY)
    truncated, edited, *_ = sorted(Path("out/runs").iterdir())
    truncated.write_text(truncated.read_text()[:50])
    edited.write_text(edited.read_text().replace("0.", "1.", 1))
    assert len(load_results("out").notices) == 2
    assert quietly(STUDY).equals(first)


@pytest.mark.usefixtures("_no_figures")
def test_a_full_disk_loses_nothing(monkeypatch):
    room = iter(range(3))

    def fsync(descriptor):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patched:
        patched.setattr(os, "fsync", fsync)
        with pytest.raises(OSError, match="No space left"):
            quietly(STUDY)
    before = stamps()
    assert len(before) == 2
    assert quietly(STUDY).equals(quietly(STUDY, "unbroken"))
    assert before.items() <= stamps().items()


@pytest.mark.usefixtures("_no_figures")
def test_a_run_that_fails_or_crashes_does_not_stop_the_others():
    agents = {
        "raises": lambda problem: 1 / 0,
        "crashes": lambda problem: os._exit(3),
        "fine": Greedy,
    }
    with pytest.warns(eh_gym.DataWarning, match="ZeroDivisionError|process died"):
        frame = experiments.compare("iid", agents, out="out", workers=1, progress=False).frame
    assert frame.failure.notna().tolist() == [True, True, False]
    assert frame.throughput[2] == pytest.approx(REFERENCE["iid"][6], abs=1e-5)
    assert "ZeroDivisionError" in Path("out/report.html").read_text()


def test_a_folder_with_nothing_finished_can_be_reported():
    store = Store(Path("out"))
    store.write_manifest(read_study(STUDY).manifest())
    assert report("out").frame.failure.str.startswith("Not finished").all()
    assert "Not finished" in Path("out/report.html").read_text()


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
    assert launch(*command).wait() == 0
    assert [seed for seed, _ in started()] == [0, 1, 2, 2, 2, 3]
    quietly("study.toml", "unbroken")
    assert Path("out/results.csv").read_text() == Path("unbroken/results.csv").read_text()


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


def test_a_dry_run_lists_the_work_and_does_none(capsys):
    Path("study.toml").write_text(STUDY_FILE.replace("gated:agent", "ppo"), encoding="utf-16")
    assert main(["sweep", "study.toml", "--dry-run"]) == 0
    printed = capsys.readouterr().out
    assert "to do  bernoulli: ppo, seed 3\n6 of 6 tasks" in printed
    assert [path.name for path in Path().iterdir()] == ["study.toml"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 3}, "did you mean 'seeds'"),
        ({"seeds": [1, 1]}, "key seeds"),
        ({"agents": ["ppo", "sca"]}, "key agents: Unknown agent 'sca'"),
        ({"agents": []}, "key agents"),
        ({"grid": {"block_lenght": 2}}, "key grid: .*'block_length'"),
        ({"grid": {"block_length": [1, 0]}}, "key grid.block_length"),
        ({"grid": [{}, {"arrivals": "0:0.5"}]}, r"key grid\[1\].arrivals"),
        ({"grid": {"arrivals": [1, 2]}}, "key grid.arrivals"),
        ({"grid": {"trace": {"path": "nowhere.csv"}}}, "key grid.trace"),
        (
            {"grid": {"block_length": range(1, 999), "battery_capacity": range(1, 999)}},
            "over the limit",
        ),
        ({"settings": {"ppo": {}}}, "key settings"),
        ({"settings": {"greedy": {"steps": 5}}}, "key settings.greedy"),
        ({"agents": "sac", "settings": {"sac": {"tua": 1}}}, "key settings.sac: .*'tau'"),
    ],
)
def test_a_mistake_is_reported_by_key_before_anything_starts(change, message):
    with pytest.raises(InputError, match=message):
        quietly(STUDY | change)
    assert not Path("out").exists()


@pytest.mark.parametrize(("version", "figures"), [(1, 3), (2, 9)])
def test_a_folder_of_each_version_opens_whole(version, figures):
    shutil.copytree(ROOT / f"tests/stored/results-v{version}", "old")
    expected = pd.read_csv("old/results.csv")
    assert report("old").notices == []
    pd.testing.assert_frame_equal(pd.read_csv("old/results.csv")[expected.columns], expected)
    assert len(list(Path("old/figures").glob("*.png"))) == figures

    manifest = Path("old/study.json")
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"version": 3}))
    with pytest.raises(InputError, match="upgrade eh-gym"):
        Store(Path("old")).check_free_for(set(), overwrite=True)


def test_a_damaged_agent_file_is_no_finished_run():
    shutil.copytree(ROOT / "tests/stored/results-v2", "old")
    store = Store(Path("old"))
    run = next(run for run in store.manifest()["cases"][0]["runs"] if run["agent"] == "ppo")
    assert store.is_finished(run["key"])
    file = Path("old", store.record(run["key"])["agent_file"])
    file.write_bytes(file.read_bytes()[:-1] + b"!")
    assert not store.is_finished(run["key"])


def test_the_limit_on_runs_is_checked_before_the_grids_are_built(monkeypatch):
    built, model_case = [], study_file.model_case
    monkeypatch.setattr(
        study_file, "model_case", lambda **fields: built.append(1) or model_case(**fields)
    )
    grid = {"block_length": range(1, 301), "battery_capacity": range(1, 301)}
    for study in ({"agents": "greedy", "grid": [grid] * 9}, {"agents": "random", "grid": grid}):
        with pytest.raises(InputError, match="over the limit"):
            read_study(study)
    assert len(built) < 700


@pytest.mark.usefixtures("_no_figures")
def test_on_a_cluster_a_run_that_kills_its_worker_takes_no_other_with_it(launch):
    Path("deadly.py").write_text(
        "import os, time\nfrom eh_gym.agents import Greedy\n"
        "def kills(problem):\n    time.sleep(0.3)\n    os._exit(3)\n"
        "def fine(problem):\n    return Greedy(problem)\n"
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
