"""Long-run throughput by Monte Carlo, for any agent."""

import math
import warnings
from dataclasses import dataclass

import numpy as np

from eh_gym.kinds.radio.agent_runner import AgentRunner
from eh_gym.kinds.radio.stationarity import check_batches
from eh_gym.model.conditions import Conditions, ExogenousProcess
from eh_gym.model.problem import Problem
from eh_gym.model.theory import critical_point
from eh_gym.support.display import Tabular
from eh_gym.support.errors import AccuracyWarning, whole_number
from eh_gym.support.intervals import outage_interval, shared_margin
from eh_gym.support.statistics import mean_and_margin
from eh_gym.support.types import Agent, Floats

_LONGEST_WARM_UP = 2**17
_BLOCKS_PER_DRAW = 64
_EXCERPT_RADIOS, _EXCERPT_BLOCKS = 256, 2048  # Enough to show noise that the radios share.


@dataclass(frozen=True)
class Simulation(Tabular):
    """A Monte Carlo estimate, in bits per slot."""

    throughput: float
    interval: tuple[float, float]
    """95% confidence interval."""
    warm_up: int
    """Blocks played by each radio, and discarded, before measuring."""
    outage_share: float = 0.0
    """The share of the time for which the device was dark."""
    outage_interval: tuple[float, float] = (0.0, 0.0)
    """Its 95% confidence interval."""


def simulate(
    problem: Problem,
    agent: Agent,
    seed: int = 0,
    *,
    radios: int = 256,
    blocks: int = 2000,
    deterministic: bool = True,
) -> Simulation:
    """Estimate any agent's long-run throughput by Monte Carlo.

    A warm-up lasts until the mean charge stops falling, so the full battery at the start does not
    count. Without regimes, the measured arrivals depend on the seed and not on the agent.

    Args:
        problem: A radio's problem. For a finite model or a network, use `score`.
        agent: Anything with stable-baselines3's `predict`, in the paper's units.
        seed: Of the arrivals and gains. The default is 0.
        radios: How many run side by side. The default is 256.
        blocks: How many each plays after the warm-up. The default is 2,000.
        deterministic: Passed to the agent's `predict`. The default is True.

    Returns:
        The throughput in bits per slot and the outage, each with its 95% interval.

    Raises:
        InputError: If the problem is not a radio's, if the agent was made for other observations,
            or if its answer depends on the rest of its batch.

    Examples:
        >>> problem = eh_gym.scenario("default")
        >>> round(eh_gym.simulate(problem, eh_gym.agents.Policy1(problem)).throughput, 1)
        0.7
    """
    runner = AgentRunner(problem, agent, deterministic)
    radios = whole_number("The number of radios", radios, least=2, most=10**6)
    blocks = whole_number("The number of blocks", blocks)
    warm_rng, measured_rng = np.random.default_rng(whole_number("The seed", seed, 0)).spawn(2)

    check_batches(runner)
    exogenous = ExogenousProcess(problem)
    latest: Conditions | None = None

    def run(leftover: Floats, rng: np.random.Generator, count: int) -> tuple[Floats, ...]:
        """The last leftovers, each radio's mean reward and outage, and an excerpt of both."""
        nonlocal latest
        total, excerpt = np.zeros((2, radios)), []
        for done in range(0, count, _BLOCKS_PER_DRAW):
            drawn = exogenous.draw(rng, min(_BLOCKS_PER_DRAW, count - done), radios, latest)
            for conditions in drawn:
                block = runner.play(leftover, conditions)
                leftover = block.leftover
                outcome = np.array(np.broadcast_arrays(block.reward, block.outage))
                total += outcome
                if done < _EXCERPT_BLOCKS:
                    excerpt.append(outcome[:, :_EXCERPT_RADIOS].copy())
            latest = drawn[-1]
        return leftover, total / count, np.stack(excerpt, axis=-1)

    # A full battery lasts about 1/q blocks.
    warm_up = int(min(64 + 4 / critical_point(problem)[1], _LONGEST_WARM_UP / 2))
    leftover = run(np.full(radios, problem.battery_capacity), warm_rng, warm_up)[0]
    settled = False
    while not settled and 2 * warm_up <= _LONGEST_WARM_UP:
        before = leftover
        leftover = run(before, warm_rng, warm_up)[0]
        drift, margin = mean_and_margin(before - leftover)
        negligible = 1e-6 * warm_up * problem.block_length * problem.usable_mean
        settled = drift <= margin + negligible
        warm_up *= 2
    if not settled:
        warnings.warn(
            f"The battery was still draining after {warm_up:,} blocks, so this throughput "
            "includes some of its starting charge; use evaluate for a stationary agent.",
            AccuracyWarning,
            stacklevel=2,
        )
    _, (rewards, outages), excerpt = run(leftover, measured_rng, blocks)
    shared = [shared_margin(each) * math.sqrt(each.shape[1] / blocks) for each in excerpt]
    mean, margin = mean_and_margin(rewards)
    margin = math.hypot(margin, shared[0])
    dark = outage_interval(outages, shared[1], dark_spell(problem) / (radios * blocks))
    return Simulation(mean, (mean - margin, mean + margin), warm_up, float(outages.mean()), dark)


def dark_spell(problem: Problem) -> float:
    """For about how many blocks an outage may last; 0 if there can be none."""
    if not (problem.device and problem.device.sleep_power):
        return 0.0
    return max(1 / critical_point(problem)[1], ExogenousProcess(problem).relaxation_time)
