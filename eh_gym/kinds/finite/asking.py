"""An agent's action in every state of a finite model."""

import inspect
from typing import Any

import numpy as np

from eh_gym.finite.action_table import ActionTable, HasActions, PolicyTable, action_type
from eh_gym.finite.problem import FiniteProblem, model_differences
from eh_gym.finite.rules import tabulate_rule
from eh_gym.introspection import suitability
from eh_gym.kinds.finite.masks import masks_seen_by
from eh_gym.kinds.finite.simulator import View, env_id, shows_real_values
from eh_gym.support.errors import InputError, NoExactScoreError
from eh_gym.support.types import Flags, Indices

_STATES_AT_ONCE = 4096
_OFTEN = 0.01  # Of the steps.


def action_table(problem: FiniteProblem, agent: Any, normalized: bool = False) -> ActionTable:
    """What a deterministic agent without memory plays in each state of the bare env."""
    if not isinstance(asked := asked_policy(problem, agent, normalized), ActionTable):
        raise _not_stationary()
    return asked.as_played()


def asked_policy(problem: FiniteProblem, agent: Any, normalized: bool = False) -> PolicyTable:
    """What an agent or a rule asks for in each state, whether that is allowed or not."""
    if suitability.is_bare_function(agent) and not normalized:
        return tabulate_rule(problem, agent, seed=0)
    view = _checked_view(problem, agent, normalized)
    if getattr(agent, "learns", False):  # It would learn from being asked.
        raise _not_stationary()
    if (own := own_table(agent)) and not normalized:
        own.check_serves(problem)
        if own.problem.actions == problem.actions and np.array_equal(
            own.problem.states, problem.states
        ):
            return own.on(problem)
    ask = _Asker(view, agent)
    asked = ask.everywhere()
    if getattr(agent, "stationary", False) is not True:
        probes = np.random.default_rng(0).integers(asked.actions.size, size=_STATES_AT_ONCE)
        # Memory, randomness or a dependence on the rest of a batch would change an answer.
        played = asked.as_played().actions
        for probe in (probes, probes[::-1], probes, *probes[:32, None]):
            again = ask(probe)
            again *= problem.allowed[probe % len(problem.states), again]
            if not np.array_equal(again, played.take(probe)):
                raise _not_stationary()
    return asked


def own_table(agent: Any) -> PolicyTable | None:
    """That which one of our agents plays, unless a user's `predict` stands in between."""
    table, predict = getattr(agent, "_kinds_policy", agent), getattr(agent, "predict", None)
    is_ours = (getattr(predict, "__module__", None) or "").startswith("eh_gym.")
    return table if is_ours and isinstance(table, PolicyTable) else None


def learnt_table(problem: FiniteProblem, model: Any) -> ActionTable:
    """`action_table`, with no checks, for a model of our own on the normalised env."""
    return _Asker(View.of(problem, normalized=True), model).everywhere().as_played()


def offers_a_choice(problem: HasActions) -> Flags:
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


def _checked_view(problem: FiniteProblem, agent: Any, normalized: bool) -> View:
    """With no step, for a model whose spaces show that it was made without a horizon."""
    suitability.check_predicts(agent)
    own = suitability.spaces_of(agent)
    views = [View(problem, scaled, None) for scaled in (normalized, True)]
    horizon = None if any(own == list(each.spaces) for each in views) else problem.horizon
    view, scaled = (each._replace(horizon=horizon) for each in views)
    if not normalized and own == list(scaled.spaces):
        suitability.check_unwrapped(agent)
        raise suitability.needs_from_normalized(env_id(True))
    if own and own != list(view.spaces):
        raise suitability.other_spaces(agent, env_id(normalized))
    suitability.check_unwrapped(agent)
    check_scaled_step(problem, agent)
    suitability.warn_of_another_problem(problem, agent, view.spaces, model_differences)
    return view


def is_scaled(space: Any, problem: Any) -> bool:
    """Whether it goes below 0, as the problem's own observations do only on negative levels."""
    return suitability.goes_below_zero(space) and not shows_real_values(space, problem)


def check_scaled_step(problem: FiniteProblem, model: Any) -> None:
    """A normalised step is a share of the horizon, so its space cannot show another horizon."""
    own, made_for = suitability.spaces_of(model), suitability.made_for(model)
    horizon = getattr(made_for, "horizon", None)
    if own and horizon and horizon != problem.horizon and is_scaled(own[0], made_for):
        raise InputError(
            f"This model sees the step as a share of a horizon of {horizon:,}, and would misread "
            "another; pass eh_gym.agents.FromNormalized(model, problem), with the problem that it "
            "was trained on."
        )


class _Asker:
    """Asks an agent for its actions at some places: a step × the states + a state's number."""

    def __init__(self, view: View, agent: Any) -> None:
        self._view, self._agent = view, agent
        takes_masks = "action_masks" in inspect.signature(agent.predict).parameters
        self._masks = masks_seen_by(agent, view.problem) if takes_masks else None

    def everywhere(self) -> ActionTable:
        problem, horizon = self._view.problem, self._view.horizon
        kind = action_type(problem.actions) if horizon else np.intp
        actions = np.empty(len(problem.states) * (horizon or 1), kind)
        for first in range(0, len(actions), _STATES_AT_ONCE):
            places = np.arange(first, min(first + _STATES_AT_ONCE, len(actions)))
            actions[places] = self(places)
        return ActionTable(problem, actions.reshape(horizon, -1) if horizon else actions)

    def __call__(self, places: Indices) -> Indices:
        view, problem = self._view, self._view.problem
        steps, numbers = np.divmod(places, len(problem.states))
        keywords = dict[str, Any](deterministic=True)
        if self._masks is not None:
            keywords["action_masks"] = self._masks[numbers]
        answer = self._agent.predict(view.with_steps(view.states[numbers], steps), **keywords)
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
