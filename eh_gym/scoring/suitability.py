"""Whether a model was made for the observations and actions that it is about to get."""

import warnings
from enum import Enum, auto
from typing import Any

import numpy as np
from gymnasium import ActionWrapper, ObservationWrapper
from gymnasium.spaces import Box, Space
from gymnasium.wrappers import ClipAction, DtypeObservation, FlattenObservation

from eh_gym.envs.base import HasSimulator
from eh_gym.envs.scaling import Scaling
from eh_gym.envs.view import View
from eh_gym.model.dynamics import ARRAYS, Dynamics
from eh_gym.model.problem import AnyProblem, Problem
from eh_gym.scoring.live.inner_envs import InnerEnvs, is_env, layers
from eh_gym.scoring.live.normalisation import statistics_of
from eh_gym.scoring.process import process_of
from eh_gym.support.errors import DataWarning, InputError

USE_SCORE = "use eh_gym.score(model, env), with the env as the model was trained on it"
_HARMLESS = (ClipAction, DtypeObservation, FlattenObservation)


class Evidence(Enum):
    """How much a stable-baselines3 model shows that its observations were normalised."""

    NONE = auto()
    POSSIBLE = auto()
    ALTERED = auto()
    """Some wrapper changed them."""
    CERTAIN = auto()


def check_predicts(agent: Any) -> None:
    if isinstance(agent, type) or not callable(getattr(agent, "predict", None)):
        raise InputError(
            f"{agent!r:.60} is not an agent; pass an object with stable-baselines3's predict "
            "method, such as Greedy(problem), or use eh_gym.score(policy, env)."
        )


def needs_from_normalized(env_id: str) -> InputError:
    return InputError(
        f"This model's spaces are those of {env_id}; if it was trained there with no wrappers, "
        f"pass eh_gym.agents.FromNormalized(model, problem), or else {USE_SCORE}."
    )


def other_spaces(model: Any, env_id: str) -> InputError:
    listed = " and ".join(" ".join(str(space).split()) for space in spaces_of(model))
    return InputError(
        f"This model's spaces, {listed:.160}, are not those of {env_id}; {USE_SCORE}."
    )


def check_agent(problem: Problem, agent: Any) -> None:
    """Refuse what cannot act in the paper's units on `problem`."""
    check_predicts(agent)
    own = getattr(agent, "problem", None)
    if getattr(agent, "needs_its_regimes", False) and isinstance(own, Problem):
        _check_observation(own, problem)
    normalized = View(problem, normalized=True) if acts_below_zero(agent) else None
    if normalized and _fits(agent, normalized) and not _shows_normalisation(agent, problem):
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
    return bool(np.min(getattr(getattr(model, "action_space", None), "low", 0)) < 0)


def check_model(problem: Problem, model: Any, view: View) -> None:
    """Refuse a model that shows that it was not trained on the bare env of `view`."""
    if not (_fits(model, view) or _shows_normalisation(model, problem)):
        if not view.scaling and _fits(model, other := View(problem, not view.markov)):
            raise InputError(
                f"This model was made for the observations of {other.env_id}, and this problem "
                f"gives those of {view.env_id}; train it there, or {USE_SCORE}."
            )
        raise other_spaces(model, view.env_id)
    check_unwrapped(model, problem)
    warn_of_another_problem(problem, model, (view.observation_space(), view.action_space()))


def check_unwrapped(model: Any, problem: Problem | None) -> None:
    """Refuse a model that shows wrappers within the same spaces. A `problem` can show more."""
    if _shows_normalisation(model, problem):
        raise InputError(
            f"This model saw observations that the bare env never gives, as under VecNormalize; "
            f"{USE_SCORE}."
        )
    if wrapper := _changing_wrapper(model):
        raise InputError(f"This model's env is wrapped in {wrapper}; {USE_SCORE}.")
    if normalisation_evidence(model, problem) is Evidence.POSSIBLE:
        _warn_of_normalisation(USE_SCORE)


def check_wrappers(model: Any, inner: InnerEnvs, problem: Problem | None) -> None:
    """Refuse a model that shows that it was trained under other wrappers than `inner` has."""
    spaces = inner.spaces
    advice = "pass the env with the wrappers that the model was trained under"
    own = spaces_of(model)
    rescaled = own and _same_space(own[0], spaces[0]) and not _same_space(own[1], spaces[1])
    if rescaled or not all(map(_same_kind, own, spaces)):
        listed, given = (
            " and ".join(" ".join(str(s).split()) for s in each) for each in (own, spaces)
        )
        raise InputError(
            f"This model's spaces are {listed:.160}, and the env's {given:.160}; {advice}."
        )
    if not inner.on_each_layer(statistics_of):
        evidence = normalisation_evidence(model, problem)
        advice += ", with VecNormalize.load for its statistics"
        if evidence is Evidence.CERTAIN:
            raise InputError(
                f"This model was trained under VecNormalize, and the env is not; {advice}."
            )
        if evidence is not Evidence.NONE and not any("ret_rms" in vars(x) for x in inner.layers):
            _warn_of_normalisation(advice)


def check_model_for_env(model: Any, inner: InnerEnvs) -> None:
    """`check_wrappers`, and what else a `Problem` asks of our own agents."""
    problem, spaces = inner.problem, inner.spaces
    check_wrappers(model, inner, problem)
    if hasattr(model, "powers_given") and np.min(getattr(spaces[1], "low", 0)) < 0:
        raise InputError(
            "This agent acts in the paper's units, and the env in others; "
            f"pass a bare {View(problem).env_id}."
        )
    own = model.problem if getattr(model, "needs_its_regimes", False) else None
    if isinstance(own, Problem) and own.has_regimes_or_fading:
        _check_observation(own, problem)
    warn_of_another_problem(problem, model, spaces)


def _same_kind(own: Any, given: Any) -> bool:
    """Whether two spaces could differ by the problem alone."""
    if not (isinstance(own, Box) and isinstance(given, Box) and own.shape == given.shape):
        return _same_space(own, given)
    return _same_space(own, given) or bool(
        not (own.low.any() or given.low.any()) and np.isfinite([own.high, given.high]).all()
    )


def warn_of_another_problem(problem: Any, model: Any, spaces: tuple[Any, Any]) -> None:
    own = getattr(model, "problem", None) or _trained_on(model)
    if isinstance(own, AnyProblem) and isinstance(own, Problem) != isinstance(problem, Problem):
        raise InputError(
            f"This agent was made for another kind of problem ({own}) than it is scored on "
            f"({problem}); make or train one for this problem."
        )
    if isinstance(own, Problem) and own.device and own.device != problem.device:
        raise InputError(
            f"This agent was made for another device ({own.device}) than the problem has "
            f"({problem.device or 'none'}); make or train one for this problem."
        )
    if isinstance(own, AnyProblem) and (difference := process_of(problem).difference(own)):
        evidence = contrast(own, problem, difference)
    elif spaces_of(model) and not all(map(_same_space, spaces_of(model), spaces)):
        evidence = "its spaces have other bounds"
    else:
        return
    warnings.warn(
        f"This agent was made for another problem ({evidence}) than it is scored on ({problem}).",
        DataWarning,
        stacklevel=5,
    )


def contrast(own: Any, problem: Any, difference: str) -> str:
    """Words for `own`, to stand beside those for `problem`. Two models may have the same words."""
    words = "" if str(own) == str(problem) else f"{own}; "
    return f"{words}they differ in {difference}"


def spaces_of(model: Any) -> list[Any]:
    """The model's (observation space, action space), or nothing if it does not have both."""
    spaces = [getattr(model, name, None) for name in ("observation_space", "action_space")]
    return spaces if all(isinstance(space, Space) for space in spaces) else []


def _same_space(first: Any, second: Any) -> bool:
    if not (isinstance(first, Box) and isinstance(second, Box) and first.shape == second.shape):
        return bool(first == second)
    return np.allclose([first.low, first.high], [second.low, second.high], 1e-6, 0)


def _fits(model: Any, view: View) -> bool:
    """Whether the model's spaces, if it has any, are those of `view` for some problem."""
    if not (spaces := spaces_of(model)):
        # One that shows only its actions still shows their sign.
        return bool(view.scaling) or not acts_below_zero(model)
    if view.scaling:
        return all(map(_same_space, spaces, (view.observation_space(), view.action_space())))
    seen, done = spaces
    return bool(
        isinstance(seen, Box)
        and isinstance(done, Box)
        and (seen.shape, done.shape) == ((view.width,), (2,))
        and not (seen.low.any() or done.low.any())
        and np.isfinite(seen.high).all()
        and np.allclose([*seen.high[:2], *done.high], done.high[0], 1e-6, 0)
    )


def held_env(model: Any) -> Any:
    """The env that a stable-baselines3 model holds, or None."""
    env = model.get_env() if callable(getattr(model, "get_env", None)) else None
    return env if is_env(env) else None


def _held_layers(model: Any) -> list[Any]:
    return [] if (env := held_env(model)) is None else layers(env)


def _trained_on(model: Any) -> Any:
    return next(
        (each.problem for each in _held_layers(model) if isinstance(each, HasSimulator)), None
    )


def _changing_wrapper(model: Any) -> str | None:
    """A wrapper in the model's env that changes observations or actions within the same spaces."""
    for layer in _held_layers(model):
        if isinstance(layer, ObservationWrapper | ActionWrapper) and type(layer) not in _HARMLESS:
            return type(layer).__name__
    return None


def _shows_normalisation(model: Any, problem: Problem | None) -> bool:
    return normalisation_evidence(model, problem) in (Evidence.ALTERED, Evidence.CERTAIN)


def _warn_of_normalisation(advice: str) -> None:
    warnings.warn(
        f"This model may have been trained on normalised observations; if so, {advice}.",
        DataWarning,
        stacklevel=5,
    )


def normalisation_evidence(model: Any, problem: Problem | None) -> Evidence:
    """A model that holds its env shows it for certain. A loaded one has its last observations."""
    raw, seen = (getattr(model, name, None) for name in ("_last_original_obs", "_last_obs"))
    held = _held_layers(model)
    if any("ret_rms" in vars(each) and statistics_of(each) is not None for each in held):
        return Evidence.CERTAIN
    # One that was loaded into an env has no last observation, and may have had another env.
    if not isinstance(raw, np.ndarray) or (held and seen is not None):
        return Evidence.NONE
    # Off-policy models keep the raw observation in any case, and others only under VecNormalize.
    wrapped = not hasattr(model, "replay_buffer")
    if isinstance(seen, np.ndarray):
        inside = [all(map(model.observation_space.contains, each)) for each in (raw, seen)]
        if inside == [True, False]:
            return Evidence.CERTAIN
        seen = seen[seen.reshape(len(seen), -1).any(axis=1)]  # Wrappers pad a reset with zeros.
        if (
            problem is not None
            and raw.ndim == 2
            and raw.shape[1] in _widths(problem)
            and _arrivals_are_possible(raw, model, problem)
        ):
            possible = _arrivals_are_possible(seen, model, problem)
            return Evidence.NONE if possible else Evidence.CERTAIN if wrapped else Evidence.ALTERED
    return Evidence.POSSIBLE if wrapped else Evidence.NONE


def _widths(problem: Problem) -> list[int]:
    return [View(problem, normalized=each).width for each in (False, True)]


def _arrivals_are_possible(observations: Any, model: Any, problem: Problem) -> bool:
    """Whether the second column holds only values of a law that has few."""
    levels = problem.arrivals.levels(problem.battery_capacity)
    if levels is None or observations.ndim != 2 or observations.shape[1] < 2:
        return False
    possible = levels.values
    if np.min(getattr(model.observation_space, "low", 0)) < 0:
        possible = Scaling.of(problem).observe(Dynamics(problem, ARRAYS), possible, possible)[1]
    return bool(np.isclose(observations[:64, 1:2], possible, 1e-5, 1e-6).any(axis=1).all())
