"""Whether a model was made for the observations and actions that it is about to get."""

import warnings
from collections.abc import Callable
from enum import Enum, auto
from typing import Any, TypeAlias

import numpy as np
from gymnasium import ActionWrapper, ObservationWrapper
from gymnasium.spaces import Box, Space
from gymnasium.wrappers import ClipAction, DtypeObservation, FlattenObservation

from eh_gym.envs.base import HasSimulator
from eh_gym.introspection.inner_envs import InnerEnvs, is_env, layers
from eh_gym.introspection.normalisation import statistics_of
from eh_gym.support.errors import DataWarning, InputError
from eh_gym.support.types import AnyProblem, Differences

USE_SCORE = "use eh_gym.score(model, env), with the env as the model was trained on it"
RawTest: TypeAlias = Callable[[Any, Any, Any], bool | None]
"""From a model, its env's last observations and those that it saw: whether they are the bare
env's, or None if that cannot be told."""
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


def is_bare_function(policy: Any) -> bool:
    """Whether it can be called, and is no class, agent or torch module."""
    is_more = isinstance(policy, type) or hasattr(policy, "predict") or hasattr(policy, "forward")
    return callable(policy) and not is_more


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


def check_unwrapped(model: Any, is_raw: RawTest | None = None) -> None:
    """Refuse a model that shows wrappers within the same spaces."""
    if shows_normalisation(model, is_raw):
        raise InputError(
            f"This model saw observations that the bare env never gives, as under VecNormalize; "
            f"{USE_SCORE}."
        )
    if wrapper := _changing_wrapper(model):
        raise InputError(f"This model's env is wrapped in {wrapper}; {USE_SCORE}.")
    if _normalisation_evidence(model, is_raw) is Evidence.POSSIBLE:
        _warn_of_normalisation(USE_SCORE)


def check_wrappers(model: Any, inner: InnerEnvs, is_raw: RawTest | None = None) -> None:
    """Refuse a model that shows that it was trained under other wrappers than `inner` has."""
    spaces = inner.spaces
    advice = "pass the env with the wrappers that the model was trained under"
    own = spaces_of(model)
    rescaled = own and same_space(own[0], spaces[0]) and not same_space(own[1], spaces[1])
    if rescaled or not all(map(_same_kind, own, spaces)):
        listed, given = (
            " and ".join(" ".join(str(s).split()) for s in each) for each in (own, spaces)
        )
        raise InputError(
            f"This model's spaces are {listed:.160}, and the env's {given:.160}; {advice}."
        )
    if not inner.on_each_layer(statistics_of):
        evidence = _normalisation_evidence(model, is_raw)
        advice += ", with VecNormalize.load for its statistics"
        if evidence is Evidence.CERTAIN:
            raise InputError(
                f"This model was trained under VecNormalize, and the env is not; {advice}."
            )
        if evidence is not Evidence.NONE and not any("ret_rms" in vars(x) for x in inner.layers):
            _warn_of_normalisation(advice)


def _same_kind(own: Any, given: Any) -> bool:
    """Whether two spaces could differ by the problem alone."""
    if not (isinstance(own, Box) and isinstance(given, Box) and own.shape == given.shape):
        return same_space(own, given)
    return same_space(own, given) or bool(
        not (own.low.any() or given.low.any()) and np.isfinite([own.high, given.high]).all()
    )


def warn_of_another_problem(
    problem: AnyProblem, model: Any, spaces: tuple[Any, Any], differences: Differences
) -> None:
    own = made_for(model)
    if own and own.kind_name != problem.kind_name:
        raise InputError(
            f"This agent was made for another kind of problem ({own}) than it is scored on "
            f"({problem}); make or train one for this problem."
        )
    if own and (words := " and ".join(differences(problem, own))):
        evidence = contrast(own, problem, words)
    elif spaces_of(model) and not all(map(same_space, spaces_of(model), spaces)):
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


def needs_the_bare_env(agent: Any) -> bool:
    """Whether it is one of ours, which observe and act in the problem's own units."""
    return bool(getattr(agent, "needs_the_bare_env", False))


def goes_below_zero(space: Any) -> bool:
    """As only a normalised env's do."""
    return bool(np.min(getattr(space, "low", 0)) < 0)


def spaces_of(model: Any) -> list[Any]:
    """The model's (observation space, action space), or nothing if it does not have both."""
    spaces = [getattr(model, name, None) for name in ("observation_space", "action_space")]
    return spaces if all(isinstance(space, Space) for space in spaces) else []


def same_space(first: Any, second: Any) -> bool:
    if not (isinstance(first, Box) and isinstance(second, Box) and first.shape == second.shape):
        return bool(first == second)
    return np.allclose([first.low, first.high], [second.low, second.high], 1e-6, 0)


def held_env(model: Any) -> Any:
    """The env that a stable-baselines3 model holds, or None."""
    env = model.get_env() if callable(getattr(model, "get_env", None)) else None
    return env if is_env(env) else None


def _held_layers(model: Any) -> list[Any]:
    return [] if (env := held_env(model)) is None else layers(env)


def made_for(model: Any) -> AnyProblem | None:
    """The problem that it holds, or else that of the env that it holds."""
    held = (each.problem for each in _held_layers(model) if isinstance(each, HasSimulator))
    own = getattr(model, "problem", None) or next(held, None)
    return own if isinstance(own, AnyProblem) else None


def _changing_wrapper(model: Any) -> str | None:
    """A wrapper in the model's env that changes observations or actions within the same spaces."""
    for layer in _held_layers(model):
        if isinstance(layer, ObservationWrapper | ActionWrapper) and type(layer) not in _HARMLESS:
            return type(layer).__name__
    return None


def _warn_of_normalisation(advice: str) -> None:
    warnings.warn(
        f"This model may have been trained on normalised observations; if so, {advice}.",
        DataWarning,
        stacklevel=5,
    )


def shows_normalisation(model: Any, is_raw: RawTest | None) -> bool:
    return _normalisation_evidence(model, is_raw) in (Evidence.ALTERED, Evidence.CERTAIN)


def _normalisation_evidence(model: Any, is_raw: RawTest | None) -> Evidence:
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
        if is_raw and (possible := is_raw(model, raw, seen)) is not None:
            if possible:
                return Evidence.NONE
            return Evidence.CERTAIN if wrapped else Evidence.ALTERED
    return Evidence.POSSIBLE if wrapped else Evidence.NONE


def gsde_model(policy: Any) -> Any:
    """The model in `policy` whose random actions come from gSDE, or None."""
    model = getattr(policy, "wrapped_model", policy)
    actor = getattr(model, "actor", None)
    uses_it = getattr(model, "use_sde", False) or getattr(actor, "use_sde", False)
    return model if uses_it and not getattr(policy, "stationary", False) else None
