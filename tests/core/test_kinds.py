"""A kind of problem, and a learner, that are added as docs/code.md says."""

import math
import pickle
from pathlib import Path

import gymnasium as gym
import pytest
from finite_models import REFERENCE, from_rules
from support import python

import eh_gym
from eh_gym import FiniteProblem, InputError
from eh_gym.agents import Greedy, Optimal, load, train
from eh_gym.agents.learners import registry as learners
from eh_gym.agents.learners.finite import FiniteLearner
from eh_gym.agents.settings import Settings
from eh_gym.experiments import compare, load_results, plot_policy
from eh_gym.finite.scenarios import Packet, packet
from eh_gym.kinds.finite.kind import FINITE
from eh_gym.kinds.finite.scoring import FiniteScoring
from eh_gym.kinds.registry import KINDS

_, BOUND, GREEDY = REFERENCE["packet"]


class Unsolved(FiniteProblem):
    """The scenario packet, as if its optimum were only known to be a bound."""

    kind_name, unit = "an unsolved model", "packets"

    def __init__(self):
        super().__init__(packet, Packet(0, 0), 2)

    def __reduce__(self):
        return Unsolved, ()


class BoundOnly(FiniteScoring):
    has_optimum, upper_bound = False, BOUND

    def solve(self, tolerance):
        raise InputError("It has only a bound.")


class UnsolvedStudies(FINITE.studies):
    def facts(self):
        return {"unsolved": "too large to solve"}


@pytest.fixture
def unsolved():
    KINDS.append(
        FINITE._replace(
            problem_type=Unsolved,
            marker="unsolved",
            exact_scoring=BoundOnly,
            studies=UnsolvedStudies,
            wording=FINITE.wording._replace(describe=lambda case: case["unsolved"]),
        )
    )
    yield Unsolved()
    KINDS.pop()


def test_a_kind_with_no_optimum_is_scored_by_its_gap(unsolved):
    envs = gym.make_vec("FiniteEH-v0", 256, problem=unsolved)
    found = eh_gym.score(Greedy(unsolved), envs)
    assert found.gap == pytest.approx(BOUND - GREEDY, abs=2 * found.error)
    assert all(map(math.isnan, (found.regret, found.optimum, found.regret_percent)))
    assert " packets, gap 0." in str(found)
    assert "regret" not in str(found)
    with pytest.raises(InputError, match="only a bound"):
        Optimal(unsolved)
    with pytest.raises(InputError, match="no known optimum"):
        eh_gym.RecordRegret(envs)
    with pytest.raises(InputError, match="another kind of problem"):
        eh_gym.evaluate(unsolved, Greedy(eh_gym.scenario("packet")))


def test_a_study_of_such_a_kind_is_reported_in_its_own_words(unsolved, run):
    [row] = compare(unsolved, ["greedy"], out="out", progress=False).frame.itertuples()
    assert (row.throughput, row.gap) == pytest.approx((GREEDY, BOUND - GREEDY), abs=1e-6)
    assert math.isnan(row.regret)
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "too large to solve" in page
    assert "The optimum is not known" in page
    printed = run("report out")
    assert f"upper bound {BOUND:.5f} packets" in printed
    assert printed.splitlines()[2].split() == ["agent", "seeds", "packets", "gap", "gap", "%"]
    with pytest.raises(InputError, match="no optimal policy"):
        plot_policy(load_results("out"), "greedy")


def test_a_gap_is_a_share_of_the_bounds_size_when_rewards_are_costs(unsolved, monkeypatch):
    monkeypatch.setattr(BoundOnly, "upper_bound", -2.0)
    monkeypatch.setattr(BoundOnly, "evaluate", lambda *_: eh_gym.Evaluation(-3.0, 0, 0, 0))
    assert compare(unsolved, ["greedy"], out="out", progress=False).frame.gap_percent[0] == 50


def test_the_commands_give_such_a_kinds_bound(unsolved, run, monkeypatch):
    monkeypatch.setattr("eh_gym.experiments.running.parameters.load_scenario", lambda *_: unsolved)
    assert f"{BOUND:.5f} packets" in run("bounds --scenario own:problem")
    printed = run("evaluate greedy --scenario own:problem")
    assert f"of the upper bound {BOUND:.5f}" in printed
    assert "regret" not in printed


class A2C(FiniteLearner):
    name, seconds, untuned_steps = "a2c", 5, 1000

    def tuned_rule(self):
        return Settings(self.name, {"spread": 1}, 4096, 16, {"learning_rate": 3e-3, "n_steps": 8})


def test_a_learner_is_one_class_and_one_entry(monkeypatch):
    monkeypatch.setattr(learners, "LEARNERS", [*learners.LEARNERS, A2C])
    # Only the action that is not the state's own number earns anything.
    rules = {s: {a: [(0.5, to, a != s) for to in (0, 1)] for a in (0, 1)} for s in (0, 1)}
    problem = from_rules(rules)
    train("a2c", problem, progress=False).save("agent.npz")
    assert eh_gym.evaluate(problem, load("agent.npz")).throughput == pytest.approx(1)
    with pytest.raises(InputError, match="a2c is for discrete actions"):
        train("a2c", eh_gym.scenario("default"))


@pytest.mark.parametrize("name", ["default", "packet"])
def test_a_solution_survives_pickling_and_shows_only_its_figures(name):
    solution = pickle.loads(pickle.dumps(eh_gym.solve(eh_gym.scenario(name))))
    assert solution.policy.problem == eh_gym.scenario(name)
    assert solution._repr_html_().count("<tr>") == 5


def test_the_papers_bounds_load_no_solver():
    code = "import sys, eh_gym; eh_gym.bounds(eh_gym.scenario('default'))"
    assert python(f"{code}; print('scipy' in sys.modules)") == "False"
