"""An agent's action in every state of a finite model."""

import inspect
from typing import Any

import numpy as np

from eh_gym.finite.problem import FiniteProblem, differences
from eh_gym.introspection import suitability
from eh_gym.kinds.finite.masks import masks_seen_by
from eh_gym.kinds.finite.simulator import env_id, observations, spaces
from eh_gym.support.errors import InputError, NoExactScoreError
from eh_gym.support.types import Flags, Indices

_STATES_AT_ONCE = 4096
_OFTEN = 0.01  # Of the steps.


def action_table(problem: FiniteProblem, agent: Any, normalized: bool = False) -> Indices:
    """What a deterministic agent without memory plays in each state of the bare env."""
    return as_played(problem, asked_actions(problem, agent, normalized))


def asked_actions(problem: FiniteProblem, agent: Any, normalized: bool = False) -> Indices:
    """What it asks for in each state, whether that is allowed or not."""
    _check_agent(problem, agent, normalized)
    if getattr(agent, "learns", False):  # It would learn from being asked.
        raise _not_stationary()
    ask = _Asker(problem, agent, normalized)
    actions = ask.in_every_state()
    if getattr(agent, "stationary", False) is not True:
        probes = np.random.default_rng(0).integers(len(actions), size=_STATES_AT_ONCE)
        # Memory, randomness or a dependence on the rest of a batch would change an answer.
        played = as_played(problem, actions)
        for probe in (probes, probes[::-1], probes, *probes[:32, None]):
            if not np.array_equal(as_played(problem, ask(probe), probe), played[probe]):
                raise _not_stationary()
    return actions


def actions_by_state(problem: FiniteProblem, agent: Any, normalized: bool) -> Indices:
    """`action_table`, with no checks of the agent."""
    return as_played(problem, _Asker(problem, agent, normalized).in_every_state())


def as_played(problem: FiniteProblem, asked: Indices, numbers: Indices | None = None) -> Indices:
    """In the states with these `numbers`, or in all: 0 where the action is not allowed."""
    numbers = np.arange(len(asked)) if numbers is None else numbers
    return np.where(problem.allowed[numbers, asked], asked, 0)


def offers_a_choice(problem: FiniteProblem) -> Flags:
    """By state: whether any action but 0 is allowed."""
    return np.asarray(problem.allowed[:, 1:].any(axis=1))


def forbidden_actions_caveat(share: float) -> str | None:
    """For the `share` of the steps with a forbidden action, where there was a choice."""
    if share < _OFTEN:
        return None
    return (
        f"In {share:.0%} of its steps this policy asked for an action that is not allowed, and so "
        "played 0, though another action was allowed too. If it takes the best of a network's "
        "outputs, give it a parameter action_masks, and take the best allowed one."
    )


def _not_stationary() -> InputError:
    return NoExactScoreError(
        "This agent's action depends on more than the state, as with memory or randomness, so it "
        "has no exact figure; use eh_gym.score(policy, env)."
    )


def _check_agent(problem: FiniteProblem, agent: Any, normalized: bool) -> None:
    suitability.check_predicts(agent)
    own, wanted = suitability.spaces_of(agent), spaces(problem, normalized)
    if not normalized and own == list(spaces(problem, True)):
        suitability.check_unwrapped(agent)
        raise suitability.needs_from_normalized(env_id(True))
    if own and own != list(wanted):
        raise suitability.other_spaces(agent, env_id(normalized))
    suitability.check_unwrapped(agent)
    suitability.warn_of_another_problem(problem, agent, wanted, differences)


class _Asker:
    """Asks an agent for its actions in some states, which are given by number."""

    def __init__(self, problem: FiniteProblem, agent: Any, normalized: bool) -> None:
        self._problem, self._agent, self._normalized = problem, agent, normalized
        takes_masks = "action_masks" in inspect.signature(agent.predict).parameters
        self._masks = masks_seen_by(agent, problem) if takes_masks else None

    def in_every_state(self) -> Indices:
        numbers = np.arange(len(self._problem.states))
        pieces = np.split(numbers, numbers[_STATES_AT_ONCE::_STATES_AT_ONCE])
        return np.concatenate([self(each) for each in pieces])

    def __call__(self, numbers: Indices) -> Indices:
        problem, keywords = self._problem, dict[str, Any](deterministic=True)
        if self._masks is not None:
            keywords["action_masks"] = self._masks[numbers]
        answer = self._agent.predict(observations(problem, self._normalized)[numbers], **keywords)
        if not (isinstance(answer, tuple) and len(answer) == 2):
            raise InputError("The agent's predict must return a pair: (actions, None).")
        if answer[1] is not None:
            raise _not_stationary()
        actions = np.asarray(answer[0])
        if actions.shape != numbers.shape or not np.isin(actions, range(problem.actions)).all():
            raise InputError(
                f"The agent's predict gave {actions!r:.60} for {len(numbers)} states; it must give "
                f"one action from 0 to {problem.actions - 1} for each row of a batch, or else use "
                "eh_gym.score(policy, env)."
            )
        return actions.astype(np.intp)
