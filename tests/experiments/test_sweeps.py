import errno
import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure
from studies import STUDY, STUDY_FILE, quietly, stamps
from support import REFERENCE, ROOT

import eh_gym
from eh_gym import InputError, experiments
from eh_gym.agents import Greedy
from eh_gym.experiments import load_results, report
from eh_gym.experiments.cli.main import main
from eh_gym.experiments.results.store import Store
from eh_gym.experiments.running import study_file
from eh_gym.experiments.running.study_file import read_study


@pytest.mark.slow
@pytest.mark.workers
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


@pytest.mark.slow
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
    keys += [key(learning_rate=lambda _: 1e-3), key(learning_rate=1e-3)]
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


@pytest.mark.slow
@pytest.mark.usefixtures("_no_figures")
@pytest.mark.workers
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


@pytest.mark.slow
@pytest.mark.parametrize(
    ("version", "figures"),
    [(1, 3), (2, 9), (3, 9), (4, 3), (5, 2), ("5-panel", 3), (6, 7), (7, 8), (8, 5)],
)
def test_a_folder_of_each_version_opens_whole(version, figures):
    shutil.copytree(ROOT / f"tests/stored/results-v{version}", "old")
    expected = pd.read_csv("old/results.csv")
    # One has an optimum that is not sure, and one a value for which its model failed.
    assert bool(report("old").notices) == (version in (5, 7))
    pd.testing.assert_frame_equal(pd.read_csv("old/results.csv")[expected.columns], expected)
    assert len(list(Path("old/figures").glob("*.png"))) == figures

    manifest = Path("old/study.json")
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"version": 9}))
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
