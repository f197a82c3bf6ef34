"""Objectives, metrics and rules in `compare`, its tables and the commands."""

import re
from pathlib import Path

import gymnasium as gym
import pandas as pd
import pytest
from finite_models import from_rules, mortal
from support import warns

import eh_gym
from eh_gym import InputError
from eh_gym.agents import Greedy, Rule
from eh_gym.experiments import compare

MODEL = """
import eh_gym
from eh_gym.agents import Rule

problem = eh_gym.scenario("age").replace(horizon=50)

def threshold(state):
    return state.age >= 10

agent = Rule(problem, threshold)
"""


def quietly(problem, agents, **options):
    return compare(problem, agents, 2, "out", workers=1, progress=False, **options)


def sometimes(state):
    return {0: 0.5, 1: 0.5}


def test_metrics_are_columns_and_the_report_names_the_objective():
    problem = mortal(discount=0.9)
    pair = Greedy(problem), gym.make_vec("FiniteEH-v0", 64, problem=problem)
    results = quietly(problem, ["optimal", "myopic", "random", Rule(problem, sometimes), pair])
    exact, stored = (
        eh_gym.evaluate(problem, sometimes),
        pd.read_csv("out/results.csv", index_col="agent"),
    )
    assert stored.loc["sometimes", ["value", "deaths", "sent"]].tolist() == pytest.approx(
        [exact.value, exact.metrics["deaths"], exact.metrics["sent"]]
    )
    assert stored.sent["random"].tolist() == pytest.approx([exact.metrics["sent"]] * 2)
    assert stored.sent_ci_low.notna().tolist() == [False] * 5 + [True]
    sampled = results.summary.set_index("agent").loc["Greedy"]
    assert sampled.sent_ci_low < stored.sent["myopic"] < sampled.sent_ci_high
    for file in ("report.html", "table.tex"):
        text = Path("out", file).read_text()
        assert re.search(r"total reward discounted by 0\.9.*deaths.*sent", text)
        assert f"{exact.metrics['deaths']:.4g}" in text
        assert "hroughput" not in text


@pytest.mark.usefixtures("_no_figures")
def test_a_run_is_not_reused_for_another_objective_or_metric():
    def problem(amount, discount):
        return from_rules({0: {0: [(1, 0, 1, {"x": amount})]}}, discount=discount)

    for amount, discount in ((1, 0.5), (1, 0.75), (2, 0.75)):
        [row] = quietly(problem(amount, discount), "greedy", overwrite=True).frame.itertuples()
        assert (row.value, row.x) == pytest.approx((1 / (1 - discount), amount))


@pytest.mark.usefixtures("_no_figures")
def test_a_metrics_name_stays_text():
    name = "=1+1 & <b>"
    quietly(from_rules({0: {0: [(1, 0, 1, {name: 1})]}}), "greedy")
    assert f",'{name}," in Path("out/results.csv").read_text()
    assert "=1+1 &amp; &lt;b&gt;" in Path("out/report.html").read_text()
    assert r"=1+1 \& \textless{}b" in Path("out/table.tex").read_text()


@pytest.mark.parametrize("name", ["throughput", "seeds", "regret %", "x_ci_low", "reward per step"])
def test_a_metric_that_would_hide_a_column_is_refused(name):
    with pytest.raises(InputError, match="would clash with a column"):
        quietly(from_rules({0: {0: [(1, 0, 1, {name: 1})]}}), "greedy")
    assert not Path("out").exists()


@pytest.mark.parametrize(
    "rule", [sometimes, lambda s: s.charge > 1, lambda s: s[0], lambda state, step: step > 1]
)
def test_compare_says_what_to_write_for_a_rule(rule):
    with pytest.raises(InputError, match=r"Rule\(problem, function\)"):
        quietly(mortal(horizon=3), ["greedy", rule])


@pytest.mark.usefixtures("_no_figures")
def test_a_rule_that_is_found_late_costs_only_its_own_run():
    agents = {"maker": lambda s: Greedy(s), "rule": lambda x: x.charge > 1}
    with warns(r"rule, seed 0: .*Rule\(problem, function\)"):
        assert list(quietly(mortal(horizon=3), agents).summary.agent) == ["maker"]


def test_the_commands(run):
    Path("mine.py").write_text(MODEL)
    printed = run("compare --scenario mine:problem --agents greedy,myopic,mine:agent --out out")
    assert re.search(r"total reward over 50 steps +regret +regret % +age +delivered", printed)
    assert re.search(r"greedy +1 +-530\.50129 ", printed)
    assert "Rule(problem" in run(
        "compare --scenario mine:problem --agents mine:threshold", status=2
    )
    printed = run("evaluate greedy --scenario mine:problem")
    assert re.search(
        r"value +-530\.50129 total reward over 50 steps.*mean age +10\.61", printed, re.S
    )
    assert "is for a finite model" in run("evaluate myopic --scenario iid", status=2)
