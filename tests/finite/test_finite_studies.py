"""Learners, saved agents, `compare` and the benchmark on finite models."""

import io
import re
import zipfile
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from finite_models import REFERENCE, Rule, from_rules
from support import python

import eh_gym
from eh_gym import InputError
from eh_gym.agents import Greedy, load, pretrained, train
from eh_gym.agents.agent_file import pretrained_path
from eh_gym.agents.learners.registry import learner_for
from eh_gym.experiments import compare, load_results, plot_policy, run_benchmark
from eh_gym.experiments.benchmark import suites
from eh_gym.experiments.benchmark.life import live_once
from eh_gym.experiments.benchmark.summary import published, summarise
from eh_gym.experiments.publishing import life_entries
from eh_gym.experiments.running.study_file import read_study

FINITE = suites.SUITES["finite"]
ALGORITHMS = ["ppo", "dqn", "q-learning"]
# Waiting twice earns 1 a step. The higher action earns more at once, but only 0.5 a step.
PATIENCE = {
    state: {0: [(1, (state + 1) % 3, 3 * (state == 2))], 1: [(1, 0, 0.5)]} for state in range(3)
}
MODEL = """
from typing import NamedTuple
import eh_gym

class Own(NamedTuple):
    stored: int

def outcomes(state, action):
    if action <= state.stored:
        for harvest, p in ((0, 0.75), (1, 0.25)):
            yield p, Own(min(state.stored - action + harvest, 3)), action - 1

problem = eh_gym.FiniteProblem(outcomes, Own(0), 2)
"""


def greedy_regret(name):
    _, best, greedy = REFERENCE[name]
    return 100 * (best - greedy) / abs(best)


@pytest.mark.slow
@pytest.mark.parametrize(("algorithm", "envs"), [("ppo", 64), ("dqn", 16), ("q-learning", 1)])
def test_a_learner_finds_the_patient_policy_and_its_file_opens_whole(algorithm, envs):
    problem = from_rules(PATIENCE)
    agent = train(algorithm, problem, steps=8192, num_envs=envs, progress=False)
    assert eh_gym.evaluate(problem, agent).throughput == pytest.approx(1)
    agent.save("agent.npz")
    loaded = load("agent.npz")
    assert (loaded.problem, loaded.settings) == (problem, agent.settings)
    assert loaded.predict([[2], [0], [1]])[0].tolist() == [0, 0, 0]
    if agent.model:
        agent.model.save("model.zip")
        observations = np.array([[-1], [0], [1]], np.float32)
        reloaded = type(agent.model).load("model.zip")
        assert reloaded.predict(observations, deterministic=True)[0].tolist() == [0, 0, 0]


def test_an_algorithm_for_other_actions_is_refused():
    with pytest.raises(InputError, match="sac is for continuous actions"):
        train("sac", eh_gym.scenario("packet"))
    with pytest.raises(InputError, match="dqn is for discrete actions"):
        train("dqn", eh_gym.scenario("default"))
    with pytest.raises(InputError, match="Unknown q-learning setting"):
        train("q-learning", eh_gym.scenario("packet"), learning_rate=0.1)


@pytest.mark.parametrize(
    ("member", "change"), [("successors", 1000), ("rewards", 1), ("actions", 1)]
)
def test_a_file_whose_arrays_were_changed_is_refused(member, change):
    with zipfile.ZipFile(pretrained_path("ppo", "packet")) as old, zipfile.ZipFile("x", "w") as new:
        for name in old.namelist():
            content = io.BytesIO(old.read(name))
            if name == f"{member}.npy":
                changed, content = np.load(content) + change, io.BytesIO()
                np.save(content, changed)
            new.writestr(name, content.getvalue())
    with pytest.raises(InputError, match="damaged"):
        load("x")


@pytest.mark.parametrize("name", eh_gym.FINITE_SCENARIOS)
def test_pretrained_agents_are_the_published_ones_and_follow_todays_rule(name):
    problem = eh_gym.scenario(name)
    rows = published("training", FINITE).set_index(["scenario", "agent", "seed"])
    for algorithm in ALGORITHMS:
        agent, rule = pretrained(algorithm, name), learner_for(algorithm, problem).settings()
        throughput = eh_gym.evaluate(problem, agent).throughput
        assert throughput == pytest.approx(rows.throughput[name, algorithm, 0])
        assert all(agent.settings[key] == value for key, value in vars(rule).items())


@pytest.mark.slow
def test_a_users_model_is_compared_and_its_folder_opens_without_their_code(run):
    Path("my_model.py").write_text(MODEL)
    printed = run("compare --scenario my_model:problem --seeds 1 --steps 8192 --out out")
    assert re.search(r"optimum -0\.75000 reward per step.*greedy.*ppo.*dqn", printed, re.S)
    assert "bits" not in printed
    Path("my_model.py").unlink()
    code = "from eh_gym.experiments import report; from eh_gym.agents import load"
    code += "; file = report('out').frame.agent_file[1]; print(load('out/' + file).problem)"
    assert python(code) == "outcomes, a finite model with 4 states (stored) and 2 actions"
    page = Path("out/report.html").read_text()
    assert page.count("<img") == 3
    assert "Policy 1" not in page
    assert "bits per slot" not in page
    assert len(plot_policy(load_results("out"), "greedy").child_axes) == 3


@pytest.mark.usefixtures("_no_figures")
def test_compare_takes_a_problem_and_scores_each_agent_by_a_method_that_suits_it():
    problem, rng = eh_gym.scenario("age"), np.random.default_rng(0)

    class Coin:
        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            return np.asarray(observation)[:, 0] > 9 * rng.random(len(observation)) ** 99, None

    agents = {
        "greedy": "greedy",
        "rule": Rule(lambda charge, age: 1),
        "coin": Coin(),
        "pair": (Greedy(problem), gym.make_vec("FiniteEH-v0", 256, problem=problem)),
    }
    results = compare(problem, agents, out="out", workers=1, progress=False)
    assert list(results.frame.method) == ["evaluate", "evaluate", "score", "score"]
    assert list(results.frame.regret_percent) == pytest.approx([greedy_regret("age")] * 4, rel=0.08)
    assert results.frame[["gap", "policy1", "block_length"]].isna().all(axis=None)
    [picture] = results._case(None)["runs"][0]["policy"]["maps"]
    assert picture["rows"] == [[0, 1, 1, 1, 1, 1]] * 100


def test_the_commands_say_what_is_wrong_with_a_users_model(run):
    Path("faulty.py").write_text(MODEL.replace("action - 1", "1 / (state.stored - 2)"))
    said = run("compare --scenario faulty:problem", status=2)
    assert re.search(r'faulty.py", line 11, in outcomes.*ZeroDivision.*Own\(stored=2\)', said, re.S)
    Path("leaky.py").write_text(MODEL.replace("0.75", "0.7"))
    assert run("bounds --scenario leaky.py:problem", status=2).count("\n") == 1
    assert "Cannot import 'absent'" in run("compare --scenario absent:problem", status=2)
    Path("fine.py").write_text(MODEL)
    assert "needs a value for 'state'" in run("compare --scenario fine:outcomes", status=2)
    assert "has no problem 'model'" in run("compare --scenario fine:model", status=2)
    for command in (
        "size",
        "export",
        "evaluate adaptive",
        "compare --agents policy1",
        "bounds -T 2",
    ):
        assert "no meaning for a finite model" in run(f"{command} --scenario packet", status=2)


def test_a_study_file_finds_a_model_beside_it():
    Path("lab").mkdir()
    Path("lab/own.py").write_text(MODEL)
    Path("lab/study.toml").write_text('agents = "greedy"\ngrid.scenario = ["own:problem", "age"]')
    assert [len(case.problem.states) for case in read_study("lab/study.toml").cases] == [4, 600]


LEARNER = """
import gymnasium as gym, numpy as np

def train(env_id, scenario, steps, seed):
    envs = gym.make_vec(env_id, 128, scenario=scenario)
    envs.reset(seed=seed)
    envs.step(np.ones(128, int))
    return (lambda observations: np.ones(128, int)), envs

def live(env, steps, seed):
    assert env.reset()[0][0] == -1
    for _ in range(steps):
        env.step(1)
"""


@pytest.mark.slow
@pytest.mark.usefixtures("_no_figures")
@pytest.mark.parametrize(
    ("track", "name", "steps"), [("training", "train", 128), ("life", "live", 10_000)]
)
def test_the_suite_runs_in_either_track(monkeypatch, track, name, steps):
    monkeypatch.setitem(
        suites.SUITES, "finite", suites.SUITES["finite"]._replace(scenarios=("packet", "age"))
    )
    Path("learner.py").write_text(LEARNER)
    with pytest.warns(eh_gym.DataWarning, match="seeds 0 to 4"):
        standings = run_benchmark(
            f"learner:{name}", "finite", 1, "out", track=track, progress=False
        )
    own = standings.results.frame
    assert list(own.steps) == [steps, steps]
    assert list(own.regret_percent) == pytest.approx(
        list(map(greedy_regret, own.scenario)), rel=0.2
    )
    assert list(standings.summary.agent[1:]) == list(FINITE.published[track].shown)
    assert "The finite suite" in str(standings)


@pytest.mark.parametrize("track", suites.BUDGETS)
def test_the_published_runs_keep_to_the_protocol(track):
    runs = published(track, FINITE)
    assert 0 < runs.steps.max() <= suites.BUDGETS[track]
    assert (runs[runs.agent != "greedy"].groupby(["scenario", "agent"]).size() == 5).all()
    assert summarise(runs).iqm.notna().sum() == len(FINITE.published[track].shown)
    optima = runs.groupby("scenario").optimum.first()
    expected = pd.Series({name: figures[1] for name, figures in REFERENCE.items()})
    assert (optima - expected).abs().max(skipna=False) < 1e-7


@pytest.mark.slow
@pytest.mark.parametrize(
    "live", [life_entries.ppo_tuned, life_entries.dqn_tuned, life_entries.q_learning]
)
def test_our_learners_improve_within_one_life(live):
    matching = {
        state: {action: [(0.5, to, action == state) for to in (0, 1)] for action in (0, 1)}
        for state in (0, 1)
    }
    record = live_once(live, from_rules(matching), 1024, 0, live not in life_entries.NOT_NORMALIZED)
    assert record["throughput"] > 0.65  # A policy that ignores the state earns 0.5.


@pytest.mark.usefixtures("_no_figures")
def test_a_mean_age_is_never_shown_as_a_throughput(run):
    problem = eh_gym.scenario("age")
    agent, envs = Greedy(problem), gym.make_vec("FiniteEH-v0", 64, problem=problem)
    found = [eh_gym.solve(problem), eh_gym.evaluate(problem, agent), eh_gym.score(agent, envs)]
    assert all(each.value == each.throughput < -9 for each in found)
    shown = [text for each in found for text in (str(each), repr(each), each._repr_html_())]
    shown += [run(f"{x} --scenario age") for x in ("evaluate greedy", "compare --agents greedy")]
    [folder] = Path("results").iterdir()
    shown += [(folder / name).read_text() for name in ("report.html", "table.tex")]
    assert all("reward per step" in text and "throughput" not in text for text in shown)
    [row] = load_results(folder).frame.itertuples()
    assert (row.value, row.throughput, row.objective) == (*[found[1].value] * 2, "reward per step")
