"""Real devices, against reference values, a slot-by-slot simulation and a convex solver."""

import json
import math

import cvxpy as cp
import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import lambertw
from support import bits, random_markov_problem, random_problem, warns

import eh_gym
from eh_gym import Device, InputError, Problem
from eh_gym.agents import Greedy, Optimal, OverflowAware, Policy1, UniformRandom, WaterFilling
from eh_gym.model.conditions import ExogenousProcess
from eh_gym.model.laws.base import Levels
from eh_gym.model.problem import power_model
from eh_gym.model.records import from_record, to_record
from eh_gym.model.theory import large_battery_limit
from eh_gym.optimum.bellman import ValueFunction
from eh_gym.optimum.residual import Laws, Residual

# From a separate solver, good to 3e-5: Θ, its outage, and Policy 1.
REFERENCE = {
    "circuit": (0.33041, 0, 0.28336),
    "leaky": (1.19863, 0, 1.07594),
    "sleepy": (0.43321, 0.011, -0.1666),
    "circuit-fading": (0.43682, 0, 0.3064),
    "shadowed-node": (0.21042, 0.0005, 0.0854),
    "solar-node": (0.94600, 0.00001, -1.84),
}


def with_a_random_device(problem, seed):
    rng, mean = np.random.default_rng([seed, 1]), problem.usable_mean
    fields = {
        "sleep_power": mean * rng.uniform(0.05, 1.2),
        "circuit_power": mean * 10 ** rng.uniform(-2, 0.5),
        "peak_power": mean * 10 ** rng.uniform(-0.5, 1.5),
        "leakage": 10 ** rng.uniform(-3, -0.5) / problem.block_length,
    }
    fields = {name: value for name, value in fields.items() if rng.random() < 0.7}
    if "sleep_power" in fields and seed % 2:
        strongest = problem.fading.ceiling if problem.fading else 1
        fields["outage_cost"] = 2 * strongest * fields["sleep_power"]
    return problem.replace(device=Device(**fields))


def slot_bits(energy, gain, circuit, peak):
    """(bits, share on air), by a search over that share."""
    if energy <= 0:
        return 0, 0

    def loss(share):
        return -share * bits(gain * min(max(energy / share - circuit, 0), peak))

    limits = min(energy / (peak + circuit), 1), min(energy / (circuit + 1e-300), 1)
    share = min(minimize_scalar(loss, bounds=limits, options={"xatol": 1e-12}).x, *limits, key=loss)
    return -loss(share), share


def play_slots(problem, charge, harvest, gain, action):
    """One block, slot by slot. Returns (bits, outage, on air, leftover)."""
    device, slots, capacity = problem.device, problem.block_length, problem.battery_capacity
    sleep, peak, totals = device.sleep_power, device.peak_power or capacity, np.zeros(3)
    arrival = min(harvest, capacity)
    most_early = (charge + (slots - 2) * arrival) / max(slots - 1, 1)
    for slot in range(slots):
        charge = min(charge + arrival * (slot > 0), capacity)
        draw = sleep + min(max(action[int(slot == slots - 1)], 0), peak + device.circuit_power)
        draw = min(draw, charge if slot == slots - 1 else most_early)
        charge -= draw
        sent, on_air = slot_bits(draw - sleep, gain, device.circuit_power, peak)
        totals += sent, max(1 - draw / sleep, 0) if sleep else 0, on_air
    return *totals / slots, charge * (1 - device.leakage) ** slots


@pytest.mark.slow
@pytest.mark.parametrize("name", eh_gym.DEVICE_SCENARIOS)
def test_the_reference_values(name):
    problem, (optimum, outage, policy1) = eh_gym.scenario(name), REFERENCE[name]
    agent = Optimal(problem, 1e-4)
    assert agent.solution.lower - 3e-5 <= optimum <= agent.solution.upper + 3e-5
    assert agent.solution.throughput == pytest.approx(optimum, abs=3e-5)
    assert agent.solution.outage_share == pytest.approx(outage, rel=0.1)
    found = eh_gym.evaluate(problem, Policy1(problem), 1e-3 if name == "solar-node" else None)
    assert found.throughput == pytest.approx(policy1, abs=5e-3 if name == "solar-node" else 1e-4)


@pytest.mark.parametrize(
    ("device", "optimum"),
    [
        *[({"circuit_power": c}, x) for c, x in [(0.5, 0.656307), (1, 0.598494), (2, 0.517091)]],
        *[({"leakage": leak}, x) for leak, x in [(0.01, 0.72590), (0.1, 0.69368)]],
    ],
)
def test_the_reference_values_for_one_slot(device, optimum):
    found = eh_gym.solve(Problem(1, 10, {0: 0.7, 10: 0.3}, device=device), 1e-7)
    assert found.throughput == pytest.approx(optimum, abs=5e-6)


@pytest.mark.slow
@warns("another problem")
def test_every_scorer_finds_the_outage_of_the_ideal_batterys_policy():
    problem, agent = eh_gym.scenario("sleepy"), Optimal(eh_gym.scenario("spells"))
    exact = eh_gym.evaluate(problem, agent)
    assert (exact.throughput, exact.outage_share) == pytest.approx((-0.597, 0.24), abs=5e-3)
    scored = eh_gym.score(agent, gym.make_vec("MarkovEH-v0", 64, problem=problem), precision=0.02)
    assert scored.throughput == pytest.approx(exact.throughput, abs=1.7 * scored.error)
    assert "outage 2" in str(scored)
    for sampled in (scored, eh_gym.simulate(problem, agent, blocks=500)):
        assert sampled.outage_share == pytest.approx(exact.outage_share, abs=0.015)


def test_a_device_with_no_costs_is_the_papers_radio():
    problem = eh_gym.scenario("default")
    found = eh_gym.solve(problem.replace(device=Device()), 1e-6).throughput
    assert found == pytest.approx(eh_gym.solve(problem).throughput, abs=1e-6)


@pytest.mark.parametrize("seed", range(16))
def test_the_envs_against_a_slot_by_slot_simulation(seed):
    problem = with_a_random_device(random_markov_problem(seed), seed)
    problem = problem.replace(block_length=min(problem.block_length, 4))
    slots, rng = problem.block_length, np.random.default_rng(seed)
    env = gym.make_vec("MarkovEH-v0", 1, problem=problem) if seed % 3 else None
    env = env or gym.make("MarkovEH-v0", problem=problem)
    radio, first_info = env.unwrapped.simulator, env.reset(seed=seed)[1]
    for _ in range(25):
        charge, harvest, gain = (
            float(np.ravel(x)[0]) for x in (radio.charge, *radio.conditions[:2])
        )
        action = problem.usable_mean * rng.exponential(2, 2) - 0.2 * problem.usable_mean
        _, reward, _, _, info = env.step(action.reshape(env.action_space.shape))
        assert info.keys() == first_info.keys()
        info = {name: float(np.ravel(value)[0]) for name, value in info.items()}
        sent, outage, on_air, leftover = play_slots(problem, charge, harvest, gain, action)
        assert (info["bits"], info["outage"]) == pytest.approx((sent, outage), abs=1e-8)
        assert not gain or info["on_air"] == pytest.approx(on_air, abs=1e-3)
        assert reward == pytest.approx(sent - radio.dynamics.device.outage_cost * outage, abs=1e-7)
        assert radio.charge == pytest.approx(
            min(leftover + info["harvest"], problem.battery_capacity)
        )
        used = (slots - 1) * info["first_power"] + info["last_power"] + info["leaked"]
        used += slots * problem.device.sleep_power * (1 - info["outage"]) + info["overflow"]
        assert radio.charge + used == pytest.approx(
            charge + (slots - 1) * harvest + info["harvest"]
        )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_the_certificate_against_brute_force(seed):
    """For an arbitrary h, no action beats the chosen one, and no charge exceeds its ceiling."""
    problem, rng = with_a_random_device(random_problem(seed), seed), np.random.default_rng(seed)
    capacity, gain = problem.battery_capacity, np.ones(1)
    grid = np.sort([0, *capacity * rng.random(5), capacity])
    value = ValueFunction(problem, grid, 3 * bits(grid * rng.random())[None] / problem.block_length)
    dynamics, levels = value.dynamics, problem.arrivals.levels(capacity)
    charges = np.linspace(0, capacity, 3000, endpoint=False)
    states = dynamics.recharge(charges, levels.values[:, None])
    best = value.best_value(0, dynamics.supply(*states), 1.0)[0]

    def action_value(*state_and_action):
        block = dynamics.step(*state_and_action[:2], 1.0, *state_and_action[2:])
        return block.reward + value.at(0, block.leftover)

    chosen = value.best_action(0, dynamics.supply(*states), 1.0)
    assert action_value(*states, *chosen) == pytest.approx(best, abs=1e-9)
    for spread in (0.01, 0.3, 3):
        tried = chosen + spread * problem.usable_mean * rng.normal(size=(2, *best.shape))
        assert (action_value(*states, *tried) <= best + 1e-9).all()
    residual = Residual(value, np.ones((1, 1)), [Laws(levels, Levels(gain, gain))])
    dense = levels.probabilities @ best - value.at(0, charges)
    assert dense.min() >= residual.at_nodes.min() - 1e-10
    assert (dense <= residual.ceilings[0, grid.searchsorted(charges, "right") - 1] + 1e-10).all()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_on_random_devices_no_agent_beats_the_bracket_and_the_optimal_one_reaches_it(seed):
    problem = with_a_random_device(random_markov_problem(seed), seed)
    is_starved = problem.usable_mean < problem.device.sleep_power
    with warns(*["cannot pay"] if is_starved else []):
        optimal = Optimal(problem, 1e-3)
        found = eh_gym.evaluate(problem, optimal, 1e-3)
    lower, upper = optimal.solution.lower, optimal.solution.upper
    assert lower - found.error <= found.throughput <= upper + found.error
    assert upper - 1e-3 <= large_battery_limit(problem) + 1e-6
    for make in (OverflowAware, Greedy, WaterFilling, UniformRandom):
        low, high = eh_gym.simulate(problem, make(problem), radios=64, blocks=100).interval
        assert low - (high - low) <= upper


@pytest.mark.parametrize("seed", range(14))
def test_the_offline_optimum_against_a_convex_solver(seed):
    problem = with_a_random_device(random_problem(seed), seed)
    problem = problem.replace(block_length=min(problem.block_length, 4))
    device, slots, capacity = problem.device, problem.block_length, problem.battery_capacity
    energies, start = (
        problem.arrivals.sample(np.random.default_rng(seed), 12),
        capacity * (seed % 3) / 2,
    )
    harvest = np.repeat(energies, slots)
    kept = np.tile([1] * (slots - 1) + [(1 - device.leakage) ** slots], len(energies))
    on_air, sent, sleep, charge = (cp.Variable(len(harvest), nonneg=True) for _ in range(4))
    left = charge - sleep - sent - device.circuit_power * on_air
    limits = [left >= 0, charge <= capacity, on_air <= 1, sleep <= device.sleep_power]
    limits += [sent <= (device.peak_power or capacity) * on_air, charge[0] <= start + harvest[0]]
    limits += [charge[1:] <= cp.multiply(kept, left)[:-1] + harvest[1:]]
    cost = eh_gym.model.problem.power_model(problem).outage_cost
    dark = 1 - sleep / device.sleep_power if device.sleep_power else 0
    rewards = -cp.rel_entr(on_air, on_air + sent) / (2 * math.log(2)) - cost * dark
    expected = cp.Problem(cp.Maximize(cp.mean(rewards)), limits).solve(solver="CLARABEL")
    found = eh_gym.offline_optimum(problem, energies, start)
    assert found.throughput == pytest.approx(expected, abs=2e-6, rel=2e-6)
    assert eh_gym.replay(problem, Policy1(problem), energies, start) <= found.throughput + 1e-7


def test_a_trace_env_gives_the_replays_throughput_and_outage():
    energies = eh_gym.scenario("sleepy").arrivals.sample(np.random.default_rng(0), 200)
    env = gym.make("TraceEH-v0", trace=energies, device="sleep_power=1,leakage=0.01")
    agent = Policy1(env.unwrapped.problem)
    replayed, scored = eh_gym.replay(agent.problem, agent, energies), eh_gym.score(agent, env)
    assert (scored.throughput, scored.outage_share) == pytest.approx(
        (replayed, replayed.outage_share)
    )
    assert replayed.outage_share > 0.1


@pytest.mark.parametrize("name", ["circuit", "sleepy", "shadowed-node"])
def test_normalised_actions_reach_the_best_energies_and_nothing_useless(name):
    problem, rng = eh_gym.scenario(name), np.random.default_rng(0)
    radio = gym.make_vec("MarkovEHNormalized-v0", 500, scenario=name).unwrapped.simulator
    [conditions] = ExogenousProcess(problem).draw(rng, 1, 500)
    state = radio.dynamics.recharge(
        problem.battery_capacity * rng.random(500) ** 3, conditions.harvest
    )

    def energies(action):
        return np.array(
            radio.view.scaling.powers(radio.dynamics, *state, *np.full((2, 500), action))
        )

    best = np.maximum(
        Optimal(problem, 1e-3).powers_given(state[0], conditions._replace(harvest=state[1])), 0
    )
    best = np.minimum(best, radio.dynamics.device.most)
    assert ((energies(-1.0)[0] <= best[0] + 1e-9) & (best[0] <= energies(1.0)[0] + 1e-9)).all()
    frugal, lavish = (
        radio.dynamics.step(*state, conditions.gain, *energies(x)) for x in (-1.0, 1.0)
    )
    assert np.array(lavish[1:3]) == pytest.approx(energies(1.0))
    assert lavish.outage == pytest.approx(frugal.outage, abs=1e-9)


def test_the_plain_forms_survive_json_and_rendering_shows_outages():
    env = gym.make("MarkovEH-v0", device={"sleep_power": 9, "outage_cost": 20}, render_mode="ansi")
    problem = gym.make(
        gym.envs.registration.EnvSpec.from_json(env.spec.to_json())
    ).unwrapped.problem
    assert (
        problem == from_record(json.loads(json.dumps(to_record(problem)))) == env.unwrapped.problem
    )
    assert problem.replace(device=str(problem.device)) == problem
    env.reset(seed=0, options={"charge": 0})
    env.step([0, 0])
    assert "█| 1" in next(line for line in env.render().splitlines() if line.startswith("outage"))
    with pytest.warns(eh_gym.DataWarning, match="cannot pay the sleep power.*at least 72.2%"):
        assert eh_gym.solve(problem).outage_share > 0.722


SLEEPY = eh_gym.scenario("sleepy")


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Device(sleep_power=-1), "sleep_power must be .* at least 0"),
        (lambda: Device(leakage=1), "below 1"),
        (lambda: Device(peak_power=0), "sends nothing"),
        (lambda: Problem(1, 9, 1, device=Device(1, 0.1)), "the least for this problem is 0.7213"),
        (lambda: Problem(1, 9, 1, device="sleep=1"), "did you mean|Unknown field"),
        (lambda: Problem(1, 9, 1, device="cpu"), "Cannot read the device"),
        (lambda: gym.make("BlockIIDEH-v0", scenario="circuit"), "a device; use MarkovEH-v0"),
        (lambda: eh_gym.bounds(eh_gym.scenario("leaky")), "a device"),
        (
            lambda: eh_gym.evaluate(SLEEPY.replace(device="leakage=0.1"), Greedy(SLEEPY)),
            "another device",
        ),
    ],
)
def test_bad_input_gets_one_clear_sentence(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


@pytest.mark.parametrize("circuit", [1e-6, 2, 1e3, 1e9])
def test_the_burst_is_that_of_lamberts_function(circuit):
    problem = Problem(1, 1e12, 1, "rayleigh", eh_gym.Device(circuit_power=circuit))
    gains = np.geomspace(1e-2, 40, 200)
    exact = np.expm1(1 + lambertw((gains * circuit - 1) / np.e).real) / gains
    model = power_model(problem)
    assert model.burst_power(gains) == pytest.approx(exact, rel=1e-4)
    assert model.bits_per_energy(gains) * (exact + circuit) == pytest.approx(
        bits(gains * exact), abs=1e-11
    )
