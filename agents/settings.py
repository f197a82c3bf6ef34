"""The one rule that derives a learner's settings from the problem."""

from dataclasses import dataclass
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from eh_gym.agents.trained import ALGORITHMS
from eh_gym.errors import is_number, reject_unknown, whole_number
from eh_gym.problem import Problem
from eh_gym.theory import critical_point


@dataclass(frozen=True)
class Settings:
    """Everything but the seed that decides what a training run gives."""

    algorithm: str
    tuned: bool
    """False means stable-baselines3's defaults on one `BlockIIDEHNormalized-v0`, as it is."""
    steps: int
    """Blocks played, over all the envs."""
    num_envs: int
    sb3: dict[str, Any]
    """Arguments of the SB3 algorithm. When tuned, a numeric step size decays linearly to zero."""


def derive_settings(
    algorithm: str,
    problem: Problem,
    steps: int | None = None,
    num_envs: int | None = None,
    tuned: bool = True,
    **overrides: Any,
) -> Settings:
    reject_unknown("algorithm", [algorithm], ALGORITHMS)
    rule = _tuned(algorithm, problem) if tuned else _untuned(algorithm)
    sb3 = rule.sb3 | overrides
    if "policy_kwargs" in rule.sb3:
        sb3["policy_kwargs"] = rule.sb3["policy_kwargs"] | (overrides.get("policy_kwargs") or {})
    return Settings(
        algorithm,
        tuned,
        rule.steps if steps is None else whole_number("The number of steps", steps),
        rule.num_envs if num_envs is None else whole_number("The number of envs", num_envs),
        sb3,
    )


def describe(setting: Any) -> Any:
    """Plain data for a setting that JSON cannot hold, which changes when the setting does."""
    if isinstance(setting, np.generic | np.ndarray):
        return setting.tolist()
    if isinstance(setting, FunctionType):
        code, cells = setting.__code__, setting.__closure__ or ()
        constants = [value for value in code.co_consts if not isinstance(value, CodeType)]
        captured = [cell.cell_contents for cell in cells]
        captured += [
            value for name in code.co_names if is_number(value := setting.__globals__.get(name))
        ]
        return [
            setting.__qualname__,
            code.co_code.hex(),
            code.co_names,
            constants,
            captured,
            setting.__defaults__,
        ]
    return getattr(setting, "__qualname__", None) or str(setting)


def _untuned(algorithm: str) -> Settings:
    """Budgets that take at least as long as the tuned ones."""
    return Settings(algorithm, False, {"ppo": 51_200, "sac": 5_000}[algorithm], 1, {})


def _tuned(algorithm: str, problem: Problem) -> Settings:
    # A full battery lasts about 1/q blocks; look twelve times as far ahead.
    gamma = 1 - critical_point(problem)[1] / 12
    if algorithm == "ppo":
        return Settings(
            algorithm,
            True,
            steps=176 * 16 * 256,
            num_envs=256,
            sb3={
                "gamma": gamma,
                "n_steps": 16,
                "batch_size": 1024,
                "n_epochs": 4,
                "gae_lambda": 0.5,
                "ent_coef": 0.005,
                "learning_rate": 3e-3,
                "policy_kwargs": {"net_arch": [64, 64], "log_std_init": -0.5},
            },
        )
    return Settings(
        algorithm,
        True,
        steps=6500 * 128,
        num_envs=128,
        sb3={
            "gamma": gamma,
            "batch_size": 256,
            "learning_starts": 4096,
            "tau": 0.05,
            "ent_coef": 0.005,
            "learning_rate": 3e-3,
            "policy_kwargs": {"net_arch": [64, 64]},
        },
    )
