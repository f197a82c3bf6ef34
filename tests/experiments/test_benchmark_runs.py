"""What the benchmark counts of a run, and what it tells someone who is working on a learner."""

import copy
import pickle
import re
import threading
import tracemalloc
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import EvalCallback
from stable_baselines3.common.monitor import Monitor
from support import warns

import eh_gym
from eh_gym.experiments import load_results, run_benchmark
from eh_gym.experiments.benchmark import suites
from eh_gym.experiments.benchmark.life import live_once
from eh_gym.experiments.benchmark.step_budget import StepCounter
from eh_gym.experiments.publishing import life_entries

pytestmark = pytest.mark.usefixtures("_no_figures")
DEFAULT = eh_gym.scenario("default")


def play(env, steps):
    return [env.step(np.zeros(2, "f"))[1] for _ in range(steps)]


def started(env):
    env.reset()
    return env


def in_a_thread(env):
    thread = threading.Thread(target=lambda: play(started(gym.make("BlockIIDEH-v0")), 30))
    thread.start()
    thread.join()


@pytest.mark.parametrize(
    "thirty_more",
    [
        lambda env: play(copy.deepcopy(env), 30),
        lambda env: play(pickle.loads(pickle.dumps(env)), 30),
        lambda env: started(gym.make_vec("MarkovEH-v0", 30)).step(np.zeros((30, 2))),
        lambda env: started(gym.make_vec("FiniteEH-v0", 30)).step(np.zeros(30, int)),
        lambda env: [x.step(0) for x in [started(gym.make("FiniteEH-v0"))] * 30],
        lambda env: [x.step([0]) for x in [started(gym.make("BlockIIDEHSlot-v0"))] * 240],
        in_a_thread,
    ],
)
def test_steps_on_any_other_env_count_in_a_life(thirty_more):
    def live(env, steps, seed):
        thirty_more(env)
        play(env, steps + 7)

    with pytest.warns(eh_gym.DataWarning, match="130 blocks, over the budget of 100"):
        record = live_once(live, DEFAULT, 100, 0, True)
    assert (record["steps"], bool(record["no_entry"])) == (130, True)


def test_a_trainer_that_shows_no_step_is_not_said_to_have_played_none():
    assert StepCounter().record(100, "block") == {"steps": None}


def test_a_life_is_truncated_at_its_last_step_and_then_keeps_nothing():
    def live(env, steps, seed):
        ends = []
        for _ in range(steps + 2):
            env.reset()
            ends.append(env.step([0, 0])[2:4])
        assert ends == [(False, False)] * (steps - 1) + [(False, True)] * 3
        tracemalloc.start()
        for _ in range(5000):
            env.step([0, 0])
        kept = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        assert kept < 500_000  # A row takes over 200 bytes.

    record = live_once(live, DEFAULT, 50, 0, True)
    assert record["steps"] == 50
    assert "no_entry" not in record


def test_a_life_with_an_evaluation_callback_ends():
    def live(env, steps, seed):
        env = Monitor(env)
        callback = EvalCallback(env, eval_freq=32, verbose=0)
        PPO("MlpPolicy", env, n_steps=64, n_epochs=1, device="cpu").learn(steps, callback)

    assert live_once(live, DEFAULT, 128, 0, True)["steps"] == 128


def test_a_life_says_what_it_earned_beside_its_throughput():
    rewards = []
    record = live_once(
        lambda env, steps, seed: rewards.extend(play(env, steps)), DEFAULT, 99, 0, True
    )
    assert record["earned"] == pytest.approx(np.mean(rewards))
    assert record["earned"] != pytest.approx(record["throughput"])


@pytest.mark.slow
def test_the_tuned_ppo_loses_little_to_its_own_exploration():
    best = eh_gym.solve(DEFAULT).throughput
    tuned, usual = (
        live_once(x, DEFAULT, 512, 0, True) for x in (life_entries.ppo_tuned, life_entries.ppo)
    )
    assert best - tuned["throughput"] < (best - usual["throughput"]) / 4


FAILS_ON_SOME_SEEDS = """
def live(env, steps, seed, unused=0):
    if seed > 5 and env.unwrapped.problem.block_length == 1:
        {}["rate"]
    for _ in range(steps):
        env.step([0, 0] if seed < 8 else "nothing")
"""


def test_a_failure_names_its_line_and_marks_its_row(monkeypatch):
    monkeypatch.setitem(
        suites.SUITES, "block", suites.SUITES["block"]._replace(scenarios=("iid", "bernoulli"))
    )
    Path("mine.py").write_text(FAILS_ON_SOME_SEEDS)
    with pytest.warns(eh_gym.DataWarning):
        standings = run_benchmark("mine:live", "block", [5, 6, 8], "out", track="life")
    failures = standings.results.frame.set_index(["scenario", "seed"]).failure
    assert failures["iid", 6] == "KeyError: 'rate' (mine.py, line 4)"
    assert failures["bernoulli", 8].endswith("(mine.py, line 6)")
    marks = r"iid +\S+ \(1 of 3 seeds\).*bernoulli +\S+ \(2 of 3 seeds\).*3 of its 6 runs failed"
    assert re.search(marks, str(standings), re.S)
    with pytest.raises(eh_gym.InputError, match="--track life"):
        run_benchmark("mine:live")


@warns("no entry")
def test_one_scenario_on_other_seeds_is_no_entry_wherever_it_is_shown(run):
    Path("mine.py").write_text(FAILS_ON_SOME_SEEDS)
    printed = run("benchmark mine:live --track life --scenario leaky --seeds 5-6 --out out")
    reason = "the protocol asks for a whole suite and the seeds 0 to 4"
    assert re.search(rf"device suite.*\(no entry\).*\nleaky .*\nsteps.*{reason}", printed, re.S)
    rows = pd.read_csv("out/results.csv")
    assert (list(rows.seed), set(rows.no_entry)) == ([5, 6], {reason})
    assert reason in Path("out/report.html").read_text(encoding="utf-8")
    assert reason in load_results("out").notices[0]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--scenario sleepi", "did you mean 'sleepy'"),
        ("--scenario sleepy --suite block", "Unknown block scenario"),
        ("--seeds 9-5", "write 5-9"),
        ("--seeds 5,x", "as in 5-9 or 5,7"),
        ("--seeds 5,5", "different numbers"),
        ("--seeds 0-99999999999999", "at most 100,000"),
        ("--suite weather", "add --track life"),
    ],
)
def test_bad_choices_are_refused_with_their_fix(run, options, said):
    assert said in run(f"benchmark mine:live {options}", status=2)


IN_OTHER_PROCESSES = """
import numpy as np
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv

def train(env_id, scenario, steps, seed):
    own = make_vec_env(env_id, 1)
    own.reset()
    own.step(np.ones((1, 2)))
    envs = make_vec_env(env_id, 1, env_kwargs={"scenario": scenario}, vec_env_cls=SubprocVecEnv)
    envs.reset()
    envs.step(np.ones((1, 2)))
    return (lambda observations: np.ones((1, 2))), envs
"""


@pytest.mark.slow
@pytest.mark.workers
@warns("no entry", "cannot be counted")
def test_a_learner_may_use_processes_and_its_steps_are_then_not_counted(run):
    Path("mine.py").write_text(IN_OTHER_PROCESSES)
    printed = run("benchmark mine:train --scenario bernoulli --seeds 1 --out out")
    assert re.search("steps +not counted.*other processes", printed, re.S)
    [row] = pd.read_csv("out/results.csv").itertuples()
    greedy = eh_gym.evaluate(problem := eh_gym.scenario("bernoulli"), eh_gym.agents.Greedy(problem))
    assert row.throughput == pytest.approx(greedy.throughput, abs=2 * row.error)
    assert np.isnan(row.steps)
