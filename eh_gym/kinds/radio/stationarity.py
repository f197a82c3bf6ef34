"""Probing an agent for memory, randomness, and answers that depend on the rest of a batch."""

import copy
from contextlib import suppress
from typing import Any

import numpy as np

from eh_gym.kinds.radio.agent_runner import AgentRunner
from eh_gym.model.conditions import ExogenousProcess
from eh_gym.support.errors import InputError
from eh_gym.support.types import Floats, Floats32

_STATES = 257
_PARTS = (slice(0, 1), slice(1, 2), slice(2, 3), slice(3, 5), slice(-24, None))


def is_stationary(runner: AgentRunner) -> bool:
    """Whether the agent answers a state alike whenever it is asked.

    One whose answer depends on the other rows of the batch is refused, since no env shows it those.
    """
    if getattr(runner.agent, "learns", False):  # It would learn from the probes.
        return False
    problem, rng = runner.problem, np.random.default_rng(0)
    leftover = problem.battery_capacity * np.sort(rng.random(_STATES))
    states = runner.observe(leftover, ExogenousProcess(problem).draw(rng, 1, _STATES)[0])
    once = runner.actions(states)
    if runner.memory is not None:
        return False

    def alike(rows: Floats32, expected: Floats) -> bool:
        # A float32 network rounds differently at different places in a batch.
        return np.allclose(
            runner.actions(rows), expected, rtol=1e-4, atol=1e-5 * problem.usable_mean
        )

    in_any_order = alike(states[::-1], once[::-1])
    if not (alike(states, once) and alike(states, once)):
        return False
    if not (in_any_order and all(alike(states[part], once[part]) for part in _PARTS)):
        if not alike(states, once):
            return False  # It has changed meanwhile, so it has a memory after all.
        raise InputError(
            "This agent's answer to an observation depends on the rest of the batch, as with batch "
            "normalisation in training mode; mend that, or use eh_gym.score(policy, env)."
        )
    return True


def check_batches(runner: AgentRunner) -> None:
    """Refuse an agent that `is_stationary` would, without disturbing its memory or randomness."""
    if getattr(runner.agent, "stationary", False) is not True:
        probed = copy.copy(runner)
        probed.agent, probed.deterministic = independent_copy(runner.agent), True
        is_stationary(probed)


def independent_copy(agent: Any) -> Any:
    """A copy that does not share what `agent` learns from now on, if it can be copied at all."""
    # A stable-baselines3 model is large, and keeps no state.
    if getattr(agent, "stationary", False) is not True and not hasattr(agent, "get_env"):
        with suppress(Exception):
            return copy.deepcopy(agent)
    return agent
