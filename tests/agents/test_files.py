import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from finite_models import mortal
from support import ROOT, python

import eh_gym
from eh_gym.agents import load, pretrained
from eh_gym.agents.agent_file import pretrained_path
from eh_gym.agents.learners.registry import learner_for
from eh_gym.experiments import load_results
from eh_gym.experiments.benchmark.summary import published
from eh_gym.scenarios import ALL_SCENARIOS

ORIGINAL = pretrained_path("ppo", "default")


def rewritten(name, change):
    with zipfile.ZipFile(ORIGINAL) as old, zipfile.ZipFile("agent", "w") as new:
        for entry in old.namelist():
            new.writestr(entry, change(old.read(entry)) if entry == name else old.read(entry))
    return "agent"


@pytest.mark.slow
@pytest.mark.parametrize("name", ALL_SCENARIOS)
@pytest.mark.parametrize("algorithm", ["ppo", "sac"])
def test_pretrained_agents_are_near_the_optimum_and_follow_todays_rule(algorithm, name):
    problem, agent = eh_gym.scenario(name), pretrained(algorithm, name)
    rows = published().set_index(["scenario", "agent", "seed"])
    row = rows.loc[(name, algorithm, 0)]
    throughput = eh_gym.evaluate(problem, agent, 5e-4 * row.optimum).throughput
    assert throughput == pytest.approx(row.throughput, rel=5e-4)
    floor = (0.99 if problem.is_block_iid else 0.98) * row.optimum
    if problem.device:  # Its targets are for the median over the seeds, and not for this one.
        floor = rows.throughput[name, "best-linear", 0]
    assert max(row.policy1, floor) < throughput
    rule = learner_for(algorithm, problem).settings()
    assert (agent.settings["seed"], agent.settings["steps"]) == (0, rule.steps)
    assert agent.settings["shaping"] == pytest.approx(rule.shaping)
    stored, derived = (pd.json_normalize(sb3) for sb3 in (agent.settings["sb3"], rule.sb3))
    pd.testing.assert_frame_equal(stored, derived, rtol=1e-9)


def test_pretrained_agents_are_small_and_need_no_torch():
    assert sum(file.stat().st_size for file in ORIGINAL.parent.iterdir()) < 3e6
    code = "import sys; from eh_gym.agents import pretrained"
    code += "; pretrained('sac', 'solar').predict([9, 1])"
    assert python(f"{code}; print('torch' in sys.modules)") == "False"


@pytest.mark.parametrize(
    ("version", "name"), [(1, "default"), (2, "storm"), (3, "sleepy"), (4, "packet")]
)
def test_a_file_of_each_version_opens_whole(version, name):
    [path] = (ROOT / f"tests/stored/results-v{version}/agents").glob(f"{name}-*")
    agent = load(path)
    assert agent.problem == eh_gym.scenario(name)
    assert (agent.settings["algorithm"], agent.settings["steps"]) == ("ppo", 4096)
    stored = load_results(path.parent.parent).frame.set_index(["scenario", "agent"])
    assert eh_gym.evaluate(agent.problem, agent).throughput == pytest.approx(
        stored.throughput[name, "ppo"], abs=1e-5
    )


def test_a_stored_node_keeps_its_panel_and_margin_and_an_older_one_gets_the_defaults():
    [new] = (ROOT / "tests/stored/results-v5-panel/agents").iterdir()
    [old] = (ROOT / "tests/stored/results-v3/agents").glob("log-*")
    figures = [
        (node.panel, node.irradiance_unit, node.harvest_margin)
        for node in (load(new).link, load(old).link)
    ]
    assert figures == [(0.05, "kW/m2", 0.1), (None, None, 0.3)]


def test_damage_is_reported_or_harmless():
    content, rng = ORIGINAL.read_bytes(), np.random.default_rng(0)
    expected = load(ORIGINAL).predict([9, 1])[0]
    for cut in (0, 10, len(content) // 2, len(content) - 5):
        Path("agent").write_bytes(content[:cut])
        with pytest.raises(eh_gym.InputError, match="damaged"):
            load("agent")
    refused = 0
    for place in rng.integers(len(content), size=100):
        Path("agent").write_bytes(
            content[:place] + bytes([content[place] ^ 4]) + content[place + 1 :]
        )
        try:
            assert np.array_equal(load("agent").predict([9, 1])[0], expected)
        except eh_gym.InputError:
            refused += 1
    assert refused > 90


class LeavesAMark:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def test_load_never_unpickles():
    pickled = io.BytesIO()
    np.save(pickled, np.array([LeavesAMark()]), allow_pickle=True)
    with pytest.raises(eh_gym.InputError, match="damaged"):
        load(rewritten("linear0.npy", lambda _: pickled.getvalue()))
    assert not Path("unpickled").exists()


def test_a_newer_format_asks_for_an_upgrade():
    with pytest.raises(eh_gym.InputError, match="upgrade eh-gym"):
        load(rewritten("agent.json", lambda old: json.dumps(json.loads(old) | {"version": 9})))


@pytest.mark.parametrize(
    "change", [{"block_length": 9}, {"battery_capacity": 41}, {"arrivals": "0:0.5,4:0.5"}]
)
def test_use_on_another_problem_is_reported(change):
    other = eh_gym.Problem(**vars(eh_gym.scenario("default")) | change)
    with pytest.warns(eh_gym.DataWarning, match="another problem"):
        eh_gym.evaluate(other, pretrained("ppo", "default"), 1e-3)


@pytest.mark.parametrize("objective", ["discount", "horizon"])
def test_a_stored_finite_agent_keeps_its_objective_endings_and_metrics(objective):
    [path] = (ROOT / "tests/stored/results-v6/agents").glob(f"m-{objective}-*")
    agent = load(path)
    assert agent.problem == mortal(**{objective: {"discount": 0.9, "horizon": 8}[objective]})
    stored = load_results(path.parent.parent).frame.set_index(["scenario", "agent"])
    row, found = stored.loc[f"m:{objective}", "q-learning"], eh_gym.evaluate(agent.problem, agent)
    assert (found.value, found.metrics["deaths"]) == pytest.approx((row.value, row.deaths))


def test_a_stored_finite_agent_keeps_its_levels_and_the_values_of_its_actions():
    [path] = (ROOT / "tests/stored/results-v7/agents").glob("m-model-harvest-0-3-*")
    agent, [row, *_] = load(path), load_results(path.parent.parent).frame.itertuples()
    assert agent.problem.grid["charge"].tolist() == [0, 0.25, 0.5, 1]
    assert agent.problem.action_values == (("idle", 0), ("send", 0.25), ("send", 0.5))
    assert (row.harvest, row.top) == (0.3, 1)
    assert eh_gym.evaluate(agent.problem, agent).value == pytest.approx(row.value)
