"""The Python controller decides as the compiled C does, and every printed figure is the C's."""

import re

import numpy as np
import pandas as pd
import pytest
from firmware import compiled, figure, live, send, solar_year, started
from support import Rule, dependent_blocks, sunny_days

import eh_gym
from eh_gym import Device, Link, Node, Problem
from eh_gym.agents import Greedy, Policy1, pretrained
from eh_gym.deployment import export, export_c, size_battery
from eh_gym.model.conditions import ExogenousProcess


@pytest.fixture
def controllers(monkeypatch):
    """Those that C files were written from."""
    written, c_source = [], export.c_source
    monkeypatch.setattr(
        export, "c_source", lambda *given: written.append(given[0]) or c_source(*given)
    )
    return written


def random_trace(rng, days, per_hour):
    times = pd.date_range("2024-03-01", periods=days * 24 * per_hour, freq=f"{60 // per_hour}min")
    light = sunny_days(days, 24 * per_hour, rng.integers(100))
    return eh_gym.read_trace(pd.Series(light, times))


def random_agent(rng, problem, kind):
    early, late = rng.uniform(0.02, 0.5, 2) / problem.block_length, rng.uniform(0.2, 0.9, 2)
    own = Rule(lambda b, e: (early[0] * b + late[0] * e, early[1] * b + late[1] * e))
    own.predict = lambda seen, **_: Rule(own.powers).predict(np.asarray(seen)[..., :2])
    return [None, own, Policy1(problem), Greedy(problem)][kind]


def assert_same_plans(code, controller, rng):
    problem = controller.policy.table.problem
    full = controller.energy_unit * problem.battery_capacity
    top = controller.power_unit * controller.policy.table.top_power
    for _ in range(300):
        charge = full * rng.choice([0, 1, 1.1, *rng.random(6) ** 2])
        harvest = (
            controller.power_unit * problem.arrivals.mean * rng.choice([0, *rng.exponential(2, 3)])
        )
        given = charge, harvest, rng.exponential(), rng.integers(np.prod(problem.regime_counts))
        plan, ours = code.eh_plan_block(*given), controller.plan_block(*given)
        assert ours == pytest.approx((plan.first, plan.last), rel=1e-4, abs=2e-5 * top)
        slot, left = rng.choice([0, problem.block_length - 1]), rng.random() * charge
        assert controller.slot_power(ours, slot, left) == pytest.approx(
            code.eh_slot_power(plan, slot, left), rel=1e-4, abs=2e-5 * top
        )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_a_random_links_code_decides_and_earns_as_printed(seed, controllers):
    rng = np.random.default_rng(seed)
    readings = int(rng.choice([1, 1, 2]))
    slots, sleep = readings * int(rng.choice([1, 2, 6])), rng.uniform(0.1, 1) * (seed % 3 > 0)
    blocks = dependent_blocks(random_trace(rng, 12, readings), readings, mean=5)
    arrivals = eh_gym.fit_markov(blocks) if rng.random() < 0.6 else blocks.energies.round()
    fading = {0.3: 0.5, 2: 0.5} if seed % 5 == 4 else None
    problem = Problem(slots, slots * rng.uniform(10, 100), arrivals, fading)
    link = None
    if seed % 2:
        link = Link(100, -90, slot_seconds=3600 / slots, sleep_watts=sleep / 100, peak_watts=0.2)
        problem = problem.replace(device=link.device(fading))
    elif sleep:
        problem = problem.replace(device=Device(sleep_power=sleep))
    agent = random_agent(rng, problem, seed // 3)
    result = export_c(problem, "policy.c", agent, hardware=link, energies=blocks, max_bytes=3000)
    code, [controller] = compiled("policy.c"), controllers
    assert result.keeps_a_reserve == bool(sleep)
    assert_same_plans(code, controller, rng)

    samples = blocks.samples if readings > 1 else blocks.energies[:, None]
    gains = ExogenousProcess(problem).gains.draw(np.random.default_rng(0), len(samples), 1)[0]
    played = code, problem, samples, blocks.time_of_day, gains.ravel(), link
    found = [send(*played, in_every_slot=True), send(*played)][slots == readings :]
    printed = re.findall(r"(?:earns|sends) (\S+) bits", result.on_the_trace)
    uptimes = re.findall(r"is up (\S+)%", result.on_the_trace) if sleep else [100] * len(found)
    for (bits, uptime), rate, up in zip(found, printed, uptimes, strict=True):
        assert float(up) == pytest.approx(100 * uptime, abs=0.01)
        assert float(rate) == pytest.approx(bits, rel=5e-4)
    assert result.exported_on_the_trace == pytest.approx(found[-1][0], rel=5e-4)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(8), 15, 33])
def test_a_random_nodes_code_decides_and_reports_as_printed(seed, controllers):
    rng = np.random.default_rng(seed)
    per_hour, is_seasonal = int(rng.choice([1, 4])), seed == 0
    trace = eh_gym.read_trace(solar_year()) if is_seasonal else random_trace(rng, 30, per_hour)
    slowest = rng.choice([120, 600, 1800])
    node = Node(
        10 ** rng.uniform(-5, -4),
        2e-5,
        rng.uniform(0.02, 0.1),
        slowest,
        slowest / rng.choice([5, 60]),
        leak_per_day=0 if is_seasonal else rng.choice([0, 0.05]),
    )
    battery = "3 Wh" if is_seasonal else f"{10 ** rng.uniform(0.3, 2.5):.3g} mWh"
    agent = None
    if seed % 4:
        timed = node.timed_by(dependent_blocks(trace, per_hour), 60)
        model = eh_gym.fit_markov(dependent_blocks(trace, per_hour, scale=node.scale))
        agent = random_agent(
            rng, Problem(60, timed.battery(battery), model, None, timed.device()), seed % 4
        )
    result = export_c(battery, "policy.c", agent, hardware=node, energies=trace)
    code, [controller] = compiled("policy.c"), controllers
    assert bool(controller.policy.limits.forecasts) == is_seasonal
    assert_same_plans(code, controller, rng)

    # Calls that come early, late and days apart, with a gauge that jumps. At first it has no date.
    full = controller.energy_unit * controller.policy.table.problem.battery_capacity
    state, ours, now = started(code), controller.start(), 0
    for call in range(2000):
        if call % 500 == 250:
            code.eh_set_day(state, day := int(rng.integers(365)))
            controller.set_day(ours, day)
        harvest = 1000 * node.watts_per_reading * rng.choice(trace.values)
        given = full * rng.uniform(0, 1.05), harvest, now % 86_400
        seconds = code.eh_next_report(state, *given)
        assert controller.next_report(ours, *given) == pytest.approx(seconds, rel=2e-3)
        assert (ours.day, ours.regime) == pytest.approx((state[0].day, state[0].regime), abs=1e-3)
        now += int(seconds * rng.choice([0.5, 1, 1, 30, 300]))

    milliwatts = 1000 * node.watts_per_reading * trace.values
    uptime, typical, mean = live(node, milliwatts, step=trace.interval)
    assert figure(r"is up (\S+)%", result.on_the_trace) == pytest.approx(100 * uptime, abs=0.05)
    assert figure(r"sends (\S+) reports", result.on_the_trace) == pytest.approx(typical, rel=0.01)
    assert figure(r"\((\S+) on average", result.on_the_trace) == pytest.approx(mean, rel=0.01)


@pytest.mark.slow
def test_both_ways_of_planning_on_bernoulli_arrivals_and_the_battery_for_them():
    problem = eh_gym.scenario("bernoulli")
    energies = np.random.default_rng(0).choice([0.0, 10], 1500, p=[0.7, 0.3])
    printed = export_c(problem, "policy.c", energies=energies).on_the_trace
    code = compiled("policy.c")
    for often, in_every_slot in (("in every slot", True), ("once a block", False)):
        earned, _ = send(code, problem, energies[:, None], in_every_slot=in_every_slot)
        assert figure(rf"{often}, it earns (\S+)", printed) == pytest.approx(earned, rel=2e-5)
    # What the optimal policy earns with this battery needs no larger one.
    assert size_battery(problem, earned, energies=energies).recommended == pytest.approx(
        20, rel=0.02
    )


@pytest.mark.slow
def test_a_trained_agent_keeps_both_its_powers_beside_a_reserve():
    problem, agent = eh_gym.scenario("solar-node"), pretrained("ppo", "solar-node")
    blocks = dependent_blocks(eh_gym.read_trace(solar_year()[:1200]), mean=5)
    result = export_c(problem, "policy.c", agent, energies=blocks)
    assert result.original == pytest.approx(eh_gym.replay(problem, agent, blocks), rel=0.02)
    first = figure(r"begin at when = (\d+)", result.on_the_trace)
    whens = first + np.arange(1200)
    code = compiled("policy.c")
    earned, uptime = send(code, problem, blocks.energies[:, None], whens)
    assert (result.exported, 1 - result.outage_share) == pytest.approx((earned, uptime), rel=2e-3)
    assert result.loss == pytest.approx(1 - earned / result.original, abs=2e-3)
    assert uptime == 1
    plan, own = code.eh_plan_block(5000, 0, 1, 0), agent.predict([5000, 0, 1, 0, 0])[0]
    assert (plan.first, plan.last) == pytest.approx(own, rel=0.1)


@pytest.mark.slow
def test_a_small_table_of_the_planned_policy_shows_its_loss():
    node, trace = Node(1.5e-4, 2e-5, 0.15, "10min", "5s"), eh_gym.read_trace(solar_year()[:1200])
    small, large = (
        export_c("300 mWh", "policy.c", hardware=node, energies=trace, max_bytes=size)
        for size in (1700, 8000)
    )
    assert small.original == large.original
    assert small.loss > 10 * abs(large.loss) > 0


@pytest.mark.parametrize("slots", [1, 6])
def test_a_link_that_plans_once_a_block_keeps_its_reserve(slots):
    energies = np.tile([30.0, 30, 0, 0, 0, 0, 0, 0], 20)
    problem = Problem(slots, 40 * slots, energies, device=Device(sleep_power=1))
    export_c(problem, "policy.c", Greedy(problem), energies=energies)
    assert send(compiled("policy.c"), problem, energies[:, None])[1] == 1


@pytest.mark.slow
def test_calls_that_are_far_apart_are_followed():
    """Its rate is chaotic, so the C runs on several harvests that hardly differ."""
    year, node = solar_year(), Node(1.5e-5, 2e-5, 0.15, "24h", "10min")
    printed = export_c("1 mWh", "policy.c", hardware=node, energies=eh_gym.read_trace(year))
    rates = [live(node, 0.015 * factor * year)[1] for factor in np.linspace(0.998, 1.002, 5)]
    assert figure(r"sends (\S+) rep", printed.on_the_trace) == pytest.approx(
        np.mean(rates), rel=0.1
    )
    assert "uncertain by 10% or more" in printed.on_the_trace
