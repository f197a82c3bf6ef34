"""The one rule that derives a learner's settings from the problem."""

import math
from dataclasses import dataclass
from statistics import NormalDist
from types import CodeType, FunctionType
from typing import Any, TypedDict

import numpy as np

from eh_gym.agents.agent_file import ALGORITHMS
from eh_gym.model.dynamics import marginal_rate
from eh_gym.model.problem import Problem
from eh_gym.model.theory import critical_point
from eh_gym.support.errors import is_number, reject_unknown, whole_number


class Episodes(TypedDict):
    """How the tuned learners' environment is set."""

    blocks: int
    reward_unit: float
    """The centred reward is divided by this."""


@dataclass(frozen=True)
class Settings:
    """Everything but the seed that decides what a training run gives."""

    algorithm: str
    episodes: Episodes | None
    """None when untuned: SB3's defaults then learn on `BlockIIDEHNormalized-v0`, as it is."""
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
        rule.episodes,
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
    return Settings(algorithm, None, {"ppo": 51_200, "sac": 5_000}[algorithm], 1, {})


def _tuned(algorithm: str, problem: Problem) -> Settings:
    critical, q = critical_point(problem)
    # A full battery lasts about 1/q blocks; look twelve times as far ahead.
    gamma = 1 - q / 12
    # Short episodes keep every charge in view, not only those that the policy settles at.
    blocks = min(max(round(4 / q), 32), 128)
    # What a change of the typical power by its own size is worth.
    worth = q * critical * marginal_rate(q * critical)
    # Values grow as 1/q, and a critic learns large ones too slowly.
    depth = max(0.3 / q, 1)
    if algorithm == "ppo":
        # The action 1 empties the battery. If noise often reaches it, saving never pays.
        log_spread = min(-math.log(NormalDist().inv_cdf(1 - q / 5)), -0.5)
        return Settings(
            algorithm,
            Episodes(blocks=blocks, reward_unit=worth * depth),
            steps=176 * 16 * 256,
            num_envs=256,
            sb3={
                "gamma": gamma,
                "n_steps": 16,
                "batch_size": 1024,
                "n_epochs": 4,
                "gae_lambda": min(max(1 - 2.5 * q, 0.5), 0.95),
                "ent_coef": 0.005,
                "learning_rate": 3e-3,
                "policy_kwargs": {"net_arch": [64, 64], "log_std_init": log_spread},
            },
        )
    # SAC's critic must also resolve an action's effect, which does not grow with the depth.
    depth = min(depth, 16)
    return Settings(
        algorithm,
        Episodes(blocks=blocks, reward_unit=worth * depth),
        steps=6500 * 128,
        num_envs=128,
        sb3={
            "gamma": gamma,
            "batch_size": 256,
            "learning_starts": 4096,
            "tau": 0.05,
            "ent_coef": 0.005 / depth**0.5,
            "learning_rate": 3e-3,
            "policy_kwargs": {"net_arch": [64, 64]},
        },
    )
