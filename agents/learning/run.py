"""One training run in stable-baselines3, from settings to a `TrainedAgent`."""

import copy
import inspect
import json
import random
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.callbacks import BaseCallback, ConvertCallback
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.utils import LinearSchedule
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from eh_gym.agents.agent_file import TrainedAgent
from eh_gym.agents.learning.shaped_env import TrainingEnv
from eh_gym.agents.learning.vec_env import BlockVecEnv
from eh_gym.agents.network import ACTIVATIONS, LINEAR, Network
from eh_gym.agents.settings import Settings, describe
from eh_gym.model.problem import Problem
from eh_gym.support.errors import InputError, is_number, reject_unknown
from eh_gym.support.versions import versions

_CLASSES: dict[str, Any] = {"ppo": PPO, "sac": SAC}
_CHECKPOINTS = 20
_ONE_RUN_AT_A_TIME = threading.RLock()


def learn(
    problem: Problem,
    settings: Settings,
    seed: int,
    callback: Any,
    on_checkpoint: Callable[[int, TrainedAgent], object] | None,
    progress: bool,
) -> TrainedAgent:
    with _isolated():
        model = _build_model(problem, settings, seed)
        described = {**vars(settings), "seed": seed, "versions": versions()}
        record = json.loads(json.dumps(described, default=describe))

        def snapshot() -> TrainedAgent:
            done = record | {"steps": model.num_timesteps}
            return TrainedAgent(_export(model) or model, problem, done, model)

        listed = callback if isinstance(callback, list) else [callback] if callback else []
        callbacks = [c if isinstance(c, BaseCallback) else ConvertCallback(c) for c in listed]
        steps, name = settings.steps, settings.algorithm
        with tqdm(
            total=steps, desc=name, unit="step", unit_scale=True, disable=not progress
        ) as bar:

            def show(done: int) -> None:
                bar.update(min(done, steps) - bar.n)

            model.learn(steps, [_Watcher(steps, snapshot, on_checkpoint, show), *callbacks])
        return snapshot()


def check_settings(problem: Problem, settings: Settings) -> None:
    with _isolated():
        _build_model(problem, settings, seed=0)


def _build_model(problem: Problem, settings: Settings, seed: int) -> Any:
    """The untrained SB3 model. Settings that SB3 refuses raise an `InputError`."""
    algorithm = _CLASSES[settings.algorithm]
    accepted = set(inspect.signature(algorithm).parameters) - {"env", "seed", "_init_setup_model"}
    reject_unknown(f"{settings.algorithm} setting", settings.sb3, sorted(accepted))
    for name, given in settings.sb3.items():
        usual = inspect.signature(algorithm).parameters[name].default
        if is_number(usual) and isinstance(given, str | list) and name != "train_freq":
            raise InputError(f"The setting {name} must be a number, not {given!r}.")
    arguments = {"policy": "MlpPolicy", "device": "cpu"} | settings.sb3
    network: Any = copy.deepcopy(settings.sb3.get("policy_kwargs") or {})
    arguments["policy_kwargs"] = network
    if arguments.get("tensorboard_log") and not find_spec("tensorboard"):
        raise InputError("Logging to TensorBoard needs it installed: pip install tensorboard.")
    if isinstance(name := network.get("activation_fn"), str):
        reject_unknown("activation", [name], ACTIVATIONS)
        network["activation_fn"] = getattr(torch.nn, name)
    env: Any
    if settings.episodes:
        env = TrainingEnv(problem, settings.num_envs, settings.episodes)
        if is_number(step_size := settings.sb3["learning_rate"]):
            arguments["learning_rate"] = LinearSchedule(step_size, 0, 1)
        if "optimizer_class" not in network:
            network["optimizer_kwargs"] = {"fused": True} | network.get("optimizer_kwargs", {})
    elif settings.num_envs > 1:
        env = BlockVecEnv(settings.num_envs, problem=problem)
    else:
        env = gym.make("BlockIIDEHNormalized-v0", problem=problem)
    try:
        return algorithm(env=env, seed=seed, **arguments)
    except (AssertionError, TypeError, ValueError) as error:
        raise InputError(f"stable-baselines3 refused the settings: {error}") from error


@contextmanager
def _isolated() -> Iterator[None]:
    """SB3 seeds the global generators; give it them, and one thread, and put all back after."""
    distribution = torch.distributions.Distribution
    with _ONE_RUN_AT_A_TIME, torch.random.fork_rng(devices=[]), threadpool_limits(1):
        generators = random.getstate(), np.random.get_state()  # noqa: NPY002
        threads, validating = torch.get_num_threads(), distribution._validate_args
        torch.set_num_threads(1)
        distribution.set_default_validate_args(False)
        try:
            yield
        finally:
            distribution.set_default_validate_args(validating)
            torch.set_num_threads(threads)
            random.setstate(generators[0])
            np.random.set_state(generators[1])  # noqa: NPY002


class _Watcher(BaseCallback):
    """Reports progress and checkpoints between updates."""

    def __init__(
        self,
        steps: int,
        snapshot: Callable[[], TrainedAgent],
        on_checkpoint: Callable[[int, TrainedAgent], object] | None,
        on_progress: Callable[[int], object],
    ) -> None:
        super().__init__()
        # Closer together early on, when the policy changes fastest.
        self._due = [steps * (index / _CHECKPOINTS) ** 2 for index in range(_CHECKPOINTS)]
        self._snapshot, self._on_checkpoint, self._on_progress = (
            snapshot,
            on_checkpoint,
            on_progress,
        )

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        done = self.model.num_timesteps
        self._on_progress(done)
        if self._on_checkpoint and self._due and self._due[0] <= done:
            self._due = [step for step in self._due if step > done]
            self._on_checkpoint(done, self._snapshot())

    def _on_training_end(self) -> None:
        self._due = [0]
        self._on_rollout_start()


def _export(model: Any) -> Network | None:
    """The policy's mean action as a `Network`, or None if it has other kinds of layer."""
    policy = model.policy
    if isinstance(model, SAC):
        extractor, parts = (
            policy.actor.features_extractor,
            [policy.actor.latent_pi, policy.actor.mu],
        )
    else:
        extractor, parts = (
            policy.pi_features_extractor,
            [policy.mlp_extractor.policy_net, policy.action_net],
        )
    if (
        type(extractor) is not FlattenExtractor
        or type(policy) is not model.policy_aliases["MlpPolicy"]
    ):
        return None
    modules = [m for part in parts for m in part.modules() if type(m) is not torch.nn.Sequential]
    layers = [type(module).__name__ for module in modules] + ["Tanh"] * policy.squash_output
    if not set(layers) <= {LINEAR, *ACTIVATIONS}:
        return None
    weights = [
        torch.vstack([module.weight.T, module.bias]).detach().cpu().numpy()
        for module in modules
        if isinstance(module, torch.nn.Linear)
    ]
    network = Network(layers, weights)
    # An activation with other than its usual arguments would differ here.
    probe = np.stack(np.meshgrid(*[np.linspace(-1, 1, 9, dtype=np.float32)] * 2), -1).reshape(-1, 2)
    faithful = np.allclose(
        network.predict(probe)[0], model.predict(probe, deterministic=True)[0], atol=1e-4
    )
    return network if faithful else None
