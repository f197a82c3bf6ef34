"""A learner's settings: one rule for every `Problem`, and one for every finite model."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

from eh_gym.agents.agent_file import check_algorithm
from eh_gym.finite.problem import FiniteProblem
from eh_gym.model.problem import AnyProblem, Problem, checked_problem, power_model, strongest_gain
from eh_gym.model.theory import critical_point
from eh_gym.support.errors import InputError, is_number, reject_unknown, whole_number

_GROUP = 4
_CHECKPOINTS = 20


@dataclass(frozen=True)
class Settings:
    """Everything but the seed that decides what a training run gives."""

    algorithm: str
    shaping: dict[str, Any] | None
    """Arguments of `ShapedVecEnv`, or of the parts for a life or a finite model.
    With None, the bare env."""
    steps: int
    """Blocks played, over all the envs."""
    num_envs: int
    sb3: dict[str, Any]
    """Arguments of the SB3 algorithm, or of `QLearner`."""
    decays: bool = False
    """Whether a numeric step size falls linearly to zero."""


def derive_settings(
    algorithm: str,
    problem: AnyProblem,
    steps: int | None = None,
    num_envs: int | None = None,
    tuned: bool = True,
    shaped: bool = True,
    **overrides: Any,
) -> Settings:
    finite = isinstance(problem, FiniteProblem)
    check_algorithm(algorithm, finite)
    radio = None if finite else checked_problem(problem)
    if algorithm == "q-learning":
        return _q_learning(steps, num_envs, overrides)
    if not tuned:
        rule = _untuned(algorithm)
    else:
        rule = _tuned(algorithm, radio) if radio else _finite(algorithm)
    for name, value in overrides.items():
        if name.endswith("_kwargs") and not isinstance(value, Mapping | None):
            raise InputError(
                f"The setting {name} must be a table such as {{'net_arch': [32]}}, not {value!r}."
            )
    sb3 = rule.sb3 | overrides
    if "policy_kwargs" in rule.sb3:
        sb3["policy_kwargs"] = rule.sb3["policy_kwargs"] | (overrides.get("policy_kwargs") or {})
    steps = rule.steps if steps is None else whole_number("The number of steps", steps)
    num_envs = rule.num_envs if num_envs is None else whole_number("The number of envs", num_envs)
    shaping = None
    if rule.shaping and shaped:
        group = 1 if algorithm == "dqn" else math.gcd(num_envs, _GROUP)  # It has no use for one.
        shaping = rule.shaping | {"group": group}
        if radio and (ramp := _outage_ramp(radio)):
            shaping["outage_ramp"] = round(ramp * steps / num_envs)
    return Settings(algorithm, shaping, steps, num_envs, sb3, decays=tuned)


def life_settings(algorithm: str, problem: AnyProblem, steps: int) -> Settings:
    """The rule for one short life, where exploration counts as regret."""
    if isinstance(problem, Problem):
        reject_unknown("algorithm for one life", [algorithm], ["ppo"])
        # The best of 16 settings, on seven scenarios with seed 10. All had a small σ, and they
        # differed little.
        ppo = {
            "gamma": 0.99,
            "learning_rate": 5e-3,
            "n_steps": 128,
            "batch_size": 64,
            "n_epochs": 6,
            "gae_lambda": 0.3,
            "policy_kwargs": {"net_arch": [64, 64], "log_std_init": -2.5},
        }
        return Settings(algorithm, {"spread": 0.1}, steps, 1, ppo, decays=True)
    changes: dict[str, Any] = {
        "ppo": {
            "gamma": 0.98,
            "n_steps": 256,
            "batch_size": 128,
            "n_epochs": 8,
            "gae_lambda": 0.8,
            "ent_coef": 0.02,
        },
        "dqn": {
            "gamma": 0.98,
            "n_steps": 3,
            "batch_size": 128,
            "train_freq": 4,
            "gradient_steps": 1,
            "target_update_interval": 100,
            "exploration_final_eps": 0.02,
        },
        "q-learning": {"exploration": 0.02},
    }
    return derive_settings(algorithm, problem, steps, 1, **changes[algorithm])


def checkpoints(steps: int) -> list[float]:
    """When a run is scored: closer together early on, when the policy changes fastest."""
    return [steps * (index / _CHECKPOINTS) ** 2 for index in range(_CHECKPOINTS)]


def _outage_ramp(problem: Problem) -> float:
    """The share of the run over which an outage's cost is phased in; 0 if there are no outages.

    At its full cost, a learner's first outages teach it to send almost nothing. The dearer
    they are beside the least cost, the longer it takes.
    """
    device = power_model(problem)
    if not (device and device.sleep):
        return 0.0
    least = float(device.bits_per_energy(strongest_gain(problem)))
    return min(device.steepest / least / 45, 1.15)


def _untuned(algorithm: str) -> Settings:
    """Budgets that take about as long as the tuned ones, or longer."""
    steps = {"ppo": 51_200, "sac": 2_500, "dqn": 100_000}[algorithm]
    return Settings(algorithm, None, steps, 1, {})


def _tuned(algorithm: str, problem: Problem) -> Settings:
    q = critical_point(problem)[1]
    # A full battery lasts 1/q blocks. Values grow as that, and a critic learns large ones slowly.
    depth = max(0.3 / q, 1)
    # Short episodes keep every charge in view, not only those that the policy settles at.
    shaping = {"max_episode_steps": 96, "depth": depth}
    # In a very deep battery, what a charge is worth takes longer to show.
    effort = min(max(round(depth / 100), 1), 4)
    network = {"net_arch": [64, 64], "activation_fn": "ReLU"}
    shared = {"gamma": 1 - q / 60, "learning_rate": 3e-3}
    sleeps = _outage_ramp(problem) > 0
    if algorithm == "ppo":
        if sleeps:  # A start at a random charge brings outages that no action can avoid.
            shaping["max_episode_steps"] = 1000
        # The action 1 empties the battery. If noise often reaches it, saving never pays.
        log_spread = min(-math.log(NormalDist().inv_cdf(1 - q / 5)), -0.5)
        own = {
            "n_steps": 16,
            "batch_size": 1024,
            "n_epochs": 4,
            "gae_lambda": 0.92 if sleeps else 0.85,
            "policy_kwargs": network | {"log_std_init": log_spread},
        }
        return Settings(algorithm, shaping, effort * 192 * 16 * 256, 256, shared | own)
    steps = 3000 * 256
    # Outages make values larger. The reward and the entropy's weight shrink alike.
    shrink = 10 if sleeps else 1
    shaping["depth"] *= shrink
    own = {
        "n_steps": 6 * effort,
        "batch_size": 512,
        # A very deep battery may live on rare bursts, of which a short memory holds too few.
        "buffer_size": 200_000 if effort == 1 else steps,
        "learning_starts": 0,
        "tau": 0.3,
        "ent_coef": effort * 0.001 / depth ** (1 / 3) / shrink,
        "policy_kwargs": network,
    }
    return Settings(algorithm, shaping, steps, 256, shared | own)


def _finite(algorithm: str) -> Settings:
    """The same for every finite model."""
    steps, envs = 120 * 32 * 256, 256
    network = {"net_arch": [64, 64], "activation_fn": "ReLU"}
    if algorithm == "ppo":
        own = {
            "gamma": 0.999,
            "learning_rate": 3e-3,
            "n_steps": 32,
            "batch_size": 1024,
            "n_epochs": 4,
            "gae_lambda": 0.93,
            "ent_coef": 0.08,
        }
        shaping = {"spread": 0.1, "entropy_falls": True}
        return Settings(algorithm, shaping, steps, envs, own | {"policy_kwargs": network})
    own = {
        "gamma": 0.997,
        "learning_rate": 3e-3,
        "batch_size": 1024,
        "train_freq": 1,
        "gradient_steps": 2,
        "target_update_interval": 4 * envs,
        "buffer_size": steps,
        "learning_starts": 0,
        "exploration_fraction": 0.1,
        "exploration_final_eps": 0.2,
    }
    # DQN's Huber loss would all but ignore a rare change of regime, unless its errors are under 1.
    return Settings(algorithm, {"spread": 0.002}, steps, envs, own | {"policy_kwargs": network})


def _q_learning(steps: int | None, num_envs: int | None, overrides: dict[str, Any]) -> Settings:
    rule = {"gamma": 0.99, "exploration": 0.2, "step_decay": 0.55}
    reject_unknown("q-learning setting", overrides, rule)
    for name, value in overrides.items():
        if not (is_number(value) and 0 <= value <= 1):
            raise InputError(f"The setting {name} must be a number from 0 to 1, not {value!r}.")
    if num_envs not in (None, 1):
        raise InputError("q-learning plays one env; drop num_envs.")
    steps = whole_number("The number of steps", 1_000_000 if steps is None else steps)
    return Settings("q-learning", None, steps, 1, rule | overrides)
