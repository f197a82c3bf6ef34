"""`Adaptive`: with regimes that it is shown, and with those that it must find."""

import numpy as np
import pandas as pd
import pytest
from support import MARKOV_REFERENCE, REFERENCE, sunny_days, warns

import eh_gym
from eh_gym import Device, Problem, offline_optimum, replay
from eh_gym.agents import Adaptive, Optimal
from eh_gym.experiments.benchmark.life import live_once
from eh_gym.experiments.publishing import life_entries
from eh_gym.model.regime_rule import RegimeTracker, Timeline
from eh_gym.model.reserve import required_charge


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "optimum"),
    [("default", REFERENCE["default"][3]), ("storm", MARKOV_REFERENCE["storm"][0])],
)
def test_adaptive_loses_under_one_percent_of_a_life(name, optimum):
    problem = eh_gym.scenario(name)
    record = live_once(life_entries.adaptive, problem, 10_000, 0, False)
    assert 0 < 1 - record["throughput"] / optimum < 0.01


@pytest.mark.slow
def test_adaptive_is_as_safe_as_the_optimum_on_the_same_arrivals():
    problem = eh_gym.scenario("sleepy")

    def optimal(env, steps, seed):
        life_entries.play(Optimal(problem), env, steps)

    own, best, careless = (
        live_once(live, problem, 2000, 0, False)["outage_share"]
        for live in (life_entries.adaptive, optimal, life_entries.policy1)
    )
    assert own == pytest.approx(best, abs=0.01)
    assert careless > best + 0.05


@pytest.mark.slow
@pytest.mark.usefixtures("_no_figures")
@warns("held-out part has mean")
def test_adaptive_is_replayed_on_a_trace_as_a_newborn(run):
    energies = np.random.default_rng(0).choice([0, 0, 9], 200)
    pd.DataFrame({"power": energies}).to_csv("log.csv", index=False)
    run("compare --trace log.csv -T 2 -B 20 --agents adaptive --out out")
    expected = eh_gym.replay(eh_gym.Problem(2, 20, 1), Adaptive(2, 20), energies[140:], 0)
    assert pd.read_csv("out/results.csv").replay_throughput[0] == pytest.approx(expected)
    whole = eh_gym.replay(eh_gym.Problem(2, 20, 1), Adaptive(2, 20), energies, 0)
    printed = run("evaluate adaptive --trace log.csv -T 2 -B 20")
    assert f" {whole:.5f} (" in printed.splitlines()[-1]


def regret(problem, agent, energies):
    charge = problem.battery_capacity / 2
    earned = replay(problem, agent, energies, charge)
    return 1 - earned / offline_optimum(problem, energies, charge).throughput


@pytest.mark.slow
@pytest.mark.parametrize(("period", "slots"), [(8, 180), (12.42, 4), (72, 1)])
def test_adaptive_finds_a_cycle_of_any_length(period, slots):
    blocks = np.arange(1500)
    wave = np.maximum(np.sin(2 * np.pi * blocks / period), 0)
    energies = 15 * wave * np.random.default_rng(0).uniform(0.6, 1.4, len(blocks))
    problem = Problem(slots, 2 * period * slots, energies)
    blind = regret(problem, Optimal(problem, 1e-3), energies)  # It knows the law, but no order.
    found = regret(problem, Adaptive(slots, problem.battery_capacity), energies)
    assert 0 < found < blind / 2


@pytest.mark.slow
def test_adaptive_keeps_a_reserve_for_a_spell_like_the_worst_so_far():
    energies = sunny_days(40)
    energies[8 * 24 : 10 * 24] *= 0.02
    energies[30 * 24 : 32 * 24] = 0
    device = Device(sleep_power=0.1 * energies.mean(), outage_cost=20)
    problem = Problem(6, 6 * 24 * energies.mean(), energies, device=device)

    def dark_hours(agent, hours):
        return hours * replay(problem, agent, energies[:hours]).outage_share

    before, after = (
        dark_hours(Adaptive(6, problem.battery_capacity, device), x) for x in (480, 960)
    )
    assert after == pytest.approx(before)
    blind = Optimal(problem, 1e-2)
    assert dark_hours(blind, 960) > dark_hours(blind, 480) + 10


def test_the_required_charge_just_lasts_through_a_trace_at_70_percent_of_its_harvest():
    energies = np.random.default_rng(0).choice([0, 0, 0, 8.0], 60)
    problem = Problem(3, 1000, energies, device=Device(sleep_power=1, outage_cost=5))

    def least_charge(charge, first):
        return charge + np.cumsum(3 * (0.7 * np.roll(energies, -first) - 1)).min()

    for first, charge in enumerate(required_charge(problem, energies)):
        assert least_charge(charge, first) >= -1e-9
        assert charge == 0 or least_charge(charge, first) == pytest.approx(0)


def test_a_tracker_gives_the_regimes_that_its_rule_gives_a_whole_trace():
    energies = sunny_days(60)
    rule = eh_gym.fit_markov(energies[:1200]).rule
    tracker, tracked = RegimeTracker(rule, energies[:1200]), []
    for energy in energies[1200:]:
        tracker.advance(energy)
        tracked.append(tracker.regime)
    assert tracked == rule.regimes(Timeline.of(energies))[1200:].tolist()
    assert len(set(tracked)) > 8
