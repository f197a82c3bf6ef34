"""Whether a model was made for a radio's observations and actions, in the units that it gets."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box

from eh_gym.envs.scaling import Scaling
from eh_gym.envs.view import View
from eh_gym.introspection.inner_envs import InnerEnvs
from eh_gym.introspection.suitability import (
    USE_SCORE,
    RawTest,
    check_predicts,
    check_unwrapped,
    check_wrappers,
    goes_below_zero,
    made_for,
    needs_from_normalized,
    needs_the_bare_env,
    other_spaces,
    same_space,
    shows_normalisation,
    spaces_of,
    warn_of_another_problem,
)
from eh_gym.model.dynamics import ARRAYS, Dynamics
from eh_gym.model.problem import Problem
from eh_gym.model.records import differences
from eh_gym.support.errors import InputError


def check_agent(problem: Problem, agent: Any) -> None:
    """Refuse what cannot act in the paper's units on `problem`."""
    check_predicts(agent)
    own = getattr(agent, "problem", None)
    if getattr(agent, "needs_its_regimes", False) and isinstance(own, Problem):
        _check_observation(own, problem)
    normalized = View(problem, normalized=True) if acts_below_zero(agent) else None
    if (
        normalized
        and _fits(agent, normalized)
        and not shows_normalisation(agent, _raw_test(problem))
    ):
        raise needs_from_normalized(normalized.env_id)
    check_model(problem, agent, View(problem))


def _check_observation(own: Problem, problem: Problem) -> None:
    if own.has_regimes_or_fading != problem.has_regimes_or_fading:
        raise InputError(
            f"This agent was made for the observations of {View(own).env_id}, and this problem "
            f"gives those of {View(problem).env_id}; make or train one for this problem."
        )
    if own.regime_counts != problem.regime_counts:
        raise InputError(
            f"This agent observes {own.regime_counts} regimes of arrivals and gains, and this "
            f"problem has {problem.regime_counts}; make or train one for this problem."
        )


def acts_below_zero(model: Any) -> bool:
    return goes_below_zero(getattr(model, "action_space", None))


def check_model(problem: Problem, model: Any, view: View) -> None:
    """Refuse a model that shows that it was not trained on the bare env of `view`."""
    if not (_fits(model, view) or shows_normalisation(model, _raw_test(problem))):
        if not view.scaling and _fits(model, other := View(problem, not view.markov)):
            raise InputError(
                f"This model was made for the observations of {other.env_id}, and this problem "
                f"gives those of {view.env_id}; train it there, or {USE_SCORE}."
            )
        raise other_spaces(model, view.env_id)
    check_unwrapped(model, _raw_test(problem))
    _check_device(problem, model)
    spaces = view.observation_space(), view.action_space()
    warn_of_another_problem(problem, model, spaces, differences)


def check_model_for_env(problem: Problem, model: Any, inner: InnerEnvs) -> None:
    """`check_wrappers`, and what else a `Problem` asks of our own agents."""
    check_wrappers(model, inner, _raw_test(problem))
    if needs_the_bare_env(model) and goes_below_zero(inner.spaces[1]):
        raise InputError(
            "This agent acts in the paper's units, and the env in others; "
            f"pass a bare {View(problem).env_id}."
        )
    own = model.problem if getattr(model, "needs_its_regimes", False) else None
    if isinstance(own, Problem) and own.has_regimes_or_fading:
        _check_observation(own, problem)
    _check_device(problem, model)
    warn_of_another_problem(problem, model, inner.spaces, differences)


def _fits(model: Any, view: View) -> bool:
    """Whether the model's spaces, if it has any, are those of `view` for some problem."""
    if not (spaces := spaces_of(model)):
        # One that shows only its actions still shows their sign.
        return bool(view.scaling) or not acts_below_zero(model)
    if view.scaling:
        return all(map(same_space, spaces, (view.observation_space(), view.action_space())))
    seen, done = spaces
    return bool(
        isinstance(seen, Box)
        and isinstance(done, Box)
        and (seen.shape, done.shape) == ((view.width,), (2,))
        and not (seen.low.any() or done.low.any())
        and np.isfinite(seen.high).all()
        and np.allclose([*seen.high[:2], *done.high], done.high[0], 1e-6, 0)
    )


def _check_device(problem: Problem, model: Any) -> None:
    own = made_for(model)
    if isinstance(own, Problem) and own.device and own.device != problem.device:
        raise InputError(
            f"This agent was made for another device ({own.device}) than the problem has "
            f"({problem.device or 'none'}); make or train one for this problem."
        )


def _raw_test(problem: Problem) -> RawTest:
    def is_raw(model: Any, raw: Any, seen: Any) -> bool | None:
        widths = [View(problem, normalized=each).width for each in (False, True)]
        if raw.ndim == 2 and raw.shape[1] in widths and _arrivals_are_possible(raw, model, problem):
            return _arrivals_are_possible(seen, model, problem)
        return None

    return is_raw


def _arrivals_are_possible(observations: Any, model: Any, problem: Problem) -> bool:
    """Whether the second column holds only values of a law that has few."""
    levels = problem.arrivals.levels(problem.battery_capacity)
    if levels is None or observations.ndim != 2 or observations.shape[1] < 2:
        return False
    possible = levels.values
    if goes_below_zero(model.observation_space):
        possible = Scaling.of(problem).observe(Dynamics(problem, ARRAYS), possible, possible)[1]
    return bool(np.isclose(observations[:64, 1:2], possible, 1e-5, 1e-6).any(axis=1).all())
