import json

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from support import dependent_blocks, sunny_days, warns

import eh_gym
from eh_gym import Problem, fit_markov, offline_optimum, read_trace, replay
from eh_gym.agents import Optimal, Policy1
from eh_gym.kinds.radio.replay import replay_blocks
from eh_gym.model.records import from_record, to_record
from eh_gym.scenarios import solar_year


def trace_of(values, step="h", start="2024-05-06 07:00"):
    times = pd.date_range(start, periods=len(values), freq=step)
    return read_trace(pd.Series(values, times), gaps="skip")


def blocks_of(*arguments, **options):
    return dependent_blocks(trace_of(*arguments, **options), mean=5)


def shortfall(blocks, held_out, slots=60, capacity=1200):
    problem = Problem(slots, capacity, fit_markov(blocks))
    earned = replay(problem, Optimal(problem, 1e-3), held_out, 0)
    return 1 - earned / offline_optimum(problem, held_out, 0).throughput


def test_on_a_real_year_the_policy_is_near_hindsight_even_with_no_clock():
    year = solar_year()
    assert shortfall(year[:6132], year[6132:]) < 0.025  # The held-out part starts at noon.


@pytest.mark.slow
def test_the_scenario_forecasts_its_own_year():
    problem = eh_gym.scenario("solar-days")
    agent = Optimal(problem)
    assert (len(problem.arrivals.laws), agent.solution.throughput) == (
        96,
        pytest.approx(1.06433, abs=1e-4),
    )
    assert replay(problem, agent, solar_year(), 0) == pytest.approx(
        agent.solution.throughput, rel=0.02
    )
    assert eh_gym.evaluate(problem, Policy1(problem)).throughput == pytest.approx(0.86, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("count", [168, 6000])
def test_independent_readings_lose_nothing_to_the_plain_model(count, seed):
    readings = np.random.default_rng(seed).gamma(0.4, 1, count)
    blocks = trace_of(readings).blocks(mean=5)
    model = fit_markov(blocks)
    assert (len(model.laws), model.mean) == (1, pytest.approx(5))
    fitted, plain = Problem(8, 100, model), Problem(8, 100, blocks)
    assert replay(fitted, Optimal(fitted), blocks) > 0.999 * replay(
        plain, Optimal(plain, 1e-3), blocks
    )


@pytest.mark.parametrize("seed", range(3))
def test_wind_has_memory_but_no_cycle(seed):
    wind = (
        abs(3 + 0.3 * lfilter([1], [1, -0.96], np.random.default_rng(seed).normal(size=5000))) ** 3
    )
    model = fit_markov(blocks_of(wind))
    assert (model.rule.cycle.phases, len(model.laws) > 2) == (1, True)


@pytest.mark.parametrize("period", [7, 24, 37.3, 288])
def test_a_cycle_is_found_in_readings_with_no_clock(period):
    rng, places = np.random.default_rng(0), np.arange(6000)
    pulses = (places % period < 0.2 * period) * rng.uniform(2, 9, 6000)
    assert fit_markov(pulses).rule.cycle.period == pytest.approx(period, rel=2e-4)


@pytest.mark.slow
def test_a_week_does_not_overfit_and_minutes_do_not_explode():
    blocks = blocks_of(sunny_days(60))
    assert len(fit_markov(blocks[:168]).laws) <= 48
    assert shortfall(blocks[:168], blocks[168:]) < 0.03
    minutes = blocks_of(sunny_days(20, 1440), "min")
    assert len(fit_markov(minutes).laws) <= 100
    assert shortfall(minutes[:20_000], minutes[20_000:], slots=1) < 0.04


@warns("readings are missing")
def test_gaps_make_no_false_transitions_and_unseen_hours_are_handled():
    values = np.tile(np.repeat([1.0, 4, 9, 2], 6), 40)
    holes = values.copy()
    for start in range(3, 900, 48):
        holes[start : start + 12] = np.nan
    model = fit_markov(blocks_of(holes, start="2024-05-06"))
    source, target = (
        np.searchsorted(model.rule.first_regimes, ends, "right")
        for ends in np.nonzero(model.transitions)
    )
    assert (model.rule.cycle.phases, set((target - source) % 24)) == (24, {1})

    sun = sunny_days(30)
    problem = Problem(6, 90, fit_markov(blocks_of(np.where(sun, sun, np.nan))))
    assert replay(problem, Optimal(problem, 1e-3), blocks_of(sun * 9)) > 0


@pytest.mark.slow
@pytest.mark.parametrize("clocked", [True, False])
def test_changing_the_future_changes_no_earlier_action(clocked):
    sun = sunny_days(40) / 35
    problem = Problem(6, 120, fit_markov(blocks_of(sun) if clocked else sun))
    assert problem.arrivals.rule.span > 1 or len(problem.arrivals.laws) > 24
    agent, other = Optimal(problem, 1e-3), np.append(sun[5:200], sun[::-1][:400] * 3)

    def powers(energies):
        trace = (
            read_trace(
                pd.Series(energies, pd.date_range("2024-05-06 12:00", periods=595, freq="h"))
            )
            if clocked
            else energies
        )
        with warns(*["does not fit"] if clocked else []):
            return replay_blocks(problem, agent, trace, 0).first

    first, second = powers(sun[5:600]), powers(other)
    assert first[:195] == pytest.approx(second[:195], abs=1e-4)
    assert not np.allclose(first[195:], second[195:], atol=0.1)


@pytest.mark.parametrize("normalized", [False, True])
def test_the_environment_replays_with_the_regimes_and_the_rule_is_stored(normalized):
    blocks = blocks_of(sunny_days(20))
    problem = from_record(json.loads(json.dumps(to_record(Problem(6, 120, fit_markov(blocks))))))
    env = gym.make("TraceEH-v0", trace=blocks[31:], problem=problem, normalized=normalized)
    assert (
        env.observation_space
        == gym.make(f"MarkovEH{'Normalized' * normalized}-v0", problem=problem).observation_space
    )

    class Model:
        def predict(self, observation, **_):
            return np.sin(
                np.asarray(observation) @ np.arange(2 * observation.shape[-1]).reshape(-1, 2)
            ) / 3, None

    agent = eh_gym.agents.FromNormalized(Model(), problem) if normalized else Optimal(problem, 1e-3)
    found = eh_gym.score(Model() if normalized else agent, env)
    assert found.throughput == pytest.approx(replay(problem, agent, blocks[31:]), rel=1e-5)
    with pytest.raises(eh_gym.InputError, match="blocks of 3600 s"):
        replay(problem, agent, blocks_of(sunny_days(2), "min"))


@pytest.mark.parametrize("energies", [[3], [0, 0, 1], [2] * 99, [0] * 200 + [5]])
def test_the_smallest_traces_get_one_regime(energies):
    assert (len(fit_markov(energies).laws), fit_markov(energies).mean) == (
        1,
        pytest.approx(np.mean(energies)),
    )
