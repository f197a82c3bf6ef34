"""One training run in stable-baselines3, from settings to a policy."""

import copy
import inspect
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any, Protocol

import gymnasium as gym
import stable_baselines3
import torch
from stable_baselines3.common.callbacks import BaseCallback, ConvertCallback
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.vec_env import DummyVecEnv
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from eh_gym.agents.learning.finite import FallingEntropy
from eh_gym.agents.learning.vec_env import BlockVecEnv
from eh_gym.agents.settings import Run, Settings, Snapshot, checkpoints
from eh_gym.kinds.registry import envs_of
from eh_gym.support.errors import DataWarning, InputError, is_number, reject_unknown
from eh_gym.support.perceptron import ACTIVATIONS
from eh_gym.support.randomness import global_generators
from eh_gym.support.types import Agent

_ONE_RUN_AT_A_TIME = threading.RLock()


class Recipe(Protocol):
    """What a run needs of an `SB3Learner`, which describes each."""

    problem: Any

    def shaped(
        self, settings: Settings, arguments: dict[str, Any], given: Any
    ) -> tuple[Any, dict[str, Any]]: ...

    def policy_of(self, model: Any) -> Agent: ...


def learn(recipe: Recipe, run: Run) -> Snapshot:
    settings, seed, callback, on_checkpoint, progress = run
    with _isolated():
        model = _build_model(recipe, settings, seed)

        def snapshot() -> Snapshot:
            return Snapshot(recipe.policy_of(model), model.num_timesteps, model)

        listed = callback if isinstance(callback, list) else filter(None, [callback])
        callbacks = [c if isinstance(c, BaseCallback) else ConvertCallback(c) for c in listed]
        callbacks += _own_callbacks(settings)
        steps, name = settings.steps, settings.algorithm
        with tqdm(
            total=steps, desc=name, unit="step", unit_scale=True, disable=not progress
        ) as bar:

            def show(done: int) -> None:
                bar.update(min(done, steps) - bar.n)

            model.learn(
                steps, [_CheckpointCallback(steps, snapshot, on_checkpoint, show), *callbacks]
            )
        if not model._n_updates:
            warnings.warn(
                f"{steps:,} steps ended before {name}'s first update, so the agent is untrained.",
                DataWarning,
                stacklevel=4,
            )
        return snapshot()


def learn_on(recipe: Recipe, env: Any, settings: Settings, seed: int) -> None:
    """Train on one given normalised env, as in a life."""
    with _isolated():
        model = _build_model(recipe, settings, seed, env)
        model.learn(settings.steps, _own_callbacks(settings))


def _own_callbacks(settings: Settings) -> list[BaseCallback]:
    return [FallingEntropy()] if (settings.shaping or {}).get("entropy_falls") else []


def default_model(algorithm: str, env: Any, seed: int) -> Any:
    """stable-baselines3's model at its defaults, but with PPO's two layers of 64 for SAC too."""
    torch.set_num_threads(1)
    network = {"net_arch": [64, 64]}
    return _sb3_class(algorithm)("MlpPolicy", env, seed=seed, device="cpu", policy_kwargs=network)


def check_settings(recipe: Recipe, settings: Settings) -> None:
    with _isolated():
        _build_model(recipe, settings, seed=0)


def _build_model(recipe: Recipe, settings: Settings, seed: int, env: Any = None) -> Any:
    """The untrained SB3 model. Settings that SB3 refuses raise an `InputError`."""
    algorithm = _sb3_class(settings.algorithm)
    accepted = set(inspect.signature(algorithm).parameters) - {"env", "seed", "_init_setup_model"}
    reject_unknown(f"{settings.algorithm} setting", settings.sb3, sorted(accepted))
    for name, given in settings.sb3.items():
        usual = inspect.signature(algorithm).parameters[name].default
        if is_number(usual) and isinstance(given, str | list) and name != "train_freq":
            raise InputError(f"The setting {name} must be a number, not {given!r}.")
    arguments: dict[str, Any] = {"policy": "MlpPolicy", "device": "cpu"} | settings.sb3
    network: Any = copy.deepcopy(settings.sb3.get("policy_kwargs") or {})
    arguments["policy_kwargs"] = network
    if arguments.get("tensorboard_log") and not find_spec("tensorboard"):
        raise InputError("Logging to TensorBoard needs it installed: pip install tensorboard.")
    if isinstance(name := network.get("activation_fn"), str):
        reject_unknown("activation", [name], ACTIVATIONS)
        network["activation_fn"] = getattr(torch.nn, name)
    try:
        if settings.decays:
            if is_number(step_size := settings.sb3["learning_rate"]):
                on_policy = issubclass(algorithm, OnPolicyAlgorithm)
                rollout = settings.num_envs * (arguments["n_steps"] if on_policy else 1)
                arguments["learning_rate"] = _FallingStepSize(step_size, rollout / settings.steps)
            if "optimizer_class" not in network:
                network["optimizer_kwargs"] = {"fused": True} | network.get("optimizer_kwargs", {})
        env, arguments = _env_and_arguments(recipe, settings, arguments, env)
        # A warning ahead of a refusal would only bury it.
        with warnings.catch_warnings(record=True) as advice:
            model = algorithm(env=env, seed=seed, **arguments)
    except InputError:
        raise
    except Exception as error:  # Such as a MemoryError, from a huge buffer.
        reason = " ".join(str(error).split()) or type(error).__name__
        raise InputError(f"stable-baselines3 refused the settings: {reason}") from error
    for each in advice:
        warnings.warn(each.message, stacklevel=5)
    return model


def _env_and_arguments(
    recipe: Recipe, settings: Settings, arguments: dict[str, Any], given: Any
) -> tuple[Any, dict[str, Any]]:
    """The env to train on, which is the `given` one if there is one, and all of SB3's arguments."""
    problem = recipe.problem
    if settings.shaping:
        return recipe.shaped(settings, arguments, given and DummyVecEnv([lambda: given]))
    if settings.num_envs > 1:
        return BlockVecEnv(settings.num_envs, problem=problem), arguments
    return given or gym.make(envs_of(problem).env_id(True), problem=problem), arguments


def _sb3_class(algorithm: str) -> Any:
    return getattr(stable_baselines3, algorithm.upper())


@dataclass(frozen=True)
class _FallingStepSize:
    """Linear, by the share of the run that was left when an update's rollout began.

    SB3 gives the share after it, which is zero for the last update.
    """

    first: float
    rollout_share: float

    def __call__(self, remaining: float) -> float:
        return self.first * min(max(remaining + self.rollout_share, 0), 1)


@contextmanager
def _isolated() -> Iterator[None]:
    """SB3 seeds the global generators; give it them, and one thread, and put all back after."""
    distribution = torch.distributions.Distribution
    with _ONE_RUN_AT_A_TIME, global_generators(0), threadpool_limits(1):
        threads, validating = torch.get_num_threads(), distribution._validate_args
        torch.set_num_threads(1)
        distribution.set_default_validate_args(False)
        try:
            yield
        finally:
            distribution.set_default_validate_args(validating)
            torch.set_num_threads(threads)


class _CheckpointCallback(BaseCallback):
    """Reports progress and checkpoints between updates."""

    def __init__(
        self,
        steps: int,
        snapshot: Callable[[], Snapshot],
        on_checkpoint: Callable[[Snapshot], object] | None,
        on_progress: Callable[[int], object],
    ) -> None:
        super().__init__()
        self._due, self._snapshot = checkpoints(steps), snapshot
        self._on_checkpoint, self._on_progress = on_checkpoint, on_progress

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        done = self.model.num_timesteps
        self._on_progress(done)
        if self._on_checkpoint and self._due and self._due[0] <= done:
            self._due = [step for step in self._due if step > done]
            self._on_checkpoint(self._snapshot())

    def _on_training_end(self) -> None:
        self._due = [0]
        self._on_rollout_start()
