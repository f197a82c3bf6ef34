"""`score`: any policy's long-run regret, measured through the user's own environment."""

import math
import sys
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from eh_gym.envs.base import HasRadio
from eh_gym.envs.trace import TraceEnv
from eh_gym.model.dynamics import ROUNDING
from eh_gym.model.theory import bounds, critical_point
from eh_gym.optimum.losses import losses_for
from eh_gym.optimum.offline import offline_optimum
from eh_gym.scoring.live.estimate import estimate, stretches_each
from eh_gym.scoring.live.inner_envs import InnerEnvs
from eh_gym.scoring.live.policies import evaluating
from eh_gym.scoring.live.rollout import Rollout
from eh_gym.scoring.live.snapshot import restored_afterwards
from eh_gym.scoring.live.trajectory import Trajectory, check_independent_seeds
from eh_gym.scoring.suitability import check_model_for_env
from eh_gym.support.display import Tabular
from eh_gym.support.errors import (
    AccuracyWarning,
    DataWarning,
    InputError,
    positive_number,
    whole_number,
)
from eh_gym.support.randomness import global_generators

_FEWEST_BLOCKS = 2048
_MOST_BLOCKS = 4_000_000  # Over all the radios; this keeps memory under 1 GB.
# In units of 1/q blocks, which a full battery lasts.
_WARM_UP, _SHORTEST_STRETCH = 8, 12
_AIM = 0.8  # Of the precision. Stopping as soon as it is just met would favour lucky margins.
_GROWTH = 1.5, 4  # Of a run that is not yet precise enough: at least, and at most.


@dataclass(frozen=True)
class Score(Tabular):
    """A policy's long-run figures, in bits per slot."""

    throughput: float
    error: float
    """The half-width of a 95% interval, for the throughput, the gap and the regret alike."""
    gap: float
    """Θ̄ less the throughput. NaN where Θ̄ is no bound: with regimes, fading or a trace."""
    regret: float
    """The optimum less the throughput."""
    optimum: float
    """Θ, or a trace's offline optimum."""
    blocks: int
    """How many were played."""

    def __str__(self) -> str:
        digits = max(4, 3 - math.floor(math.log10(self.optimum or 1)))
        share = 1 / self.optimum if self.optimum else math.nan
        gap = "" if math.isnan(self.gap) else f", gap {self.gap:.{digits}f}"
        return (
            f"throughput {self.throughput:z.{digits}f} ± {self.error:.{digits}f} "
            f"bits per slot{gap}, "
            f"regret {self.regret:z.{digits}f} "
            f"({self.regret * share:z.2%} ± {self.error * share:.2%})"
        )


def score(
    policy: Any,
    env: Any = None,
    seed: int = 0,
    *,
    deterministic: bool = True,
    precision: float = 0.05,
    max_steps: int = 400_000,
) -> Score:
    """Run `policy` through `env`, wrappers and all, and leave `env` as it was.

    Args:
        policy: Anything with `predict`, a function of the observation, or a torch module. One with
            memory takes a second argument, None at first, and returns (action, memory).
        env: Single or batched, Gymnasium's or stable-baselines3's. The default is the model's own.
        deterministic: Passed to a policy that has such a parameter.
        precision: It runs until the error is within this share of the regret.
        max_steps: Calls of the policy after which it stops anyway, with an `AccuracyWarning`.
    """
    inner = InnerEnvs(policy_env(policy, env))
    seed = whole_number("The seed", seed, least=0, most=2**31)
    precision, max_steps = (
        positive_number("The precision", precision),
        whole_number("max_steps", max_steps),
    )
    check_model_for_env(policy, inner)
    with global_generators(seed), evaluating(policy), restored_afterwards(inner) as counts:
        if min(counts, default=1) < 1:
            warnings.warn(
                "This env normalises observations by statistics that are still blank; for the "
                "policy's true score, pass the env that it trained on, or load its statistics.",
                DataWarning,
                stacklevel=2,
            )
        rollout = Rollout(policy, inner, deterministic)
        if inner.replay_a_trace:
            found = _on_a_trace(rollout, inner, seed)
        else:
            found = _in_the_long_run(rollout, inner, seed, precision, max_steps, len(counts))
        rollout.finish()
        return found


def policy_env(policy: Any, env: Any) -> Any:
    if env is None and callable(getattr(policy, "get_env", None)):
        env = policy.get_env()
    if env is None:
        raise InputError(
            "This policy holds no env; pass the one that it was trained on, wrappers and all, "
            "as in score(policy, env)."
        )
    return env


def _in_the_long_run(
    rollout: Rollout,
    inner: InnerEnvs,
    seed: int,
    precision: float,
    max_steps: int,
    normalisers: int,
) -> Score:
    problem = inner.problem
    solution = losses_for(problem).solution
    bracket = max(solution.upper - solution.throughput, solution.throughput - solution.lower)
    bracket = max(bracket, ROUNDING * solution.throughput)  # Actions are float32.
    rollout.reset(seed)
    check_independent_seeds(inner)
    trajectory = Trajectory(inner, rollout)
    memory = 1 / critical_point(problem)[1]
    # Envs that each keep their own statistics differ for good, and no longer run averages that out.
    alike = trajectory.radios == 1 or normalisers < trajectory.radios
    warm_up, pieces = math.ceil(_WARM_UP * memory), stretches_each(trajectory.radios, alike)
    fewest = warm_up + max(pieces * _SHORTEST_STRETCH * memory, _FEWEST_BLOCKS / trajectory.radios)
    most = max(_MOST_BLOCKS // trajectory.radios, 2 * warm_up)
    wanted = fewest
    trajectory.extend(2 * pieces + 2, max_steps=sys.maxsize)  # No fewer give an interval at all.
    while True:
        trajectory.extend(min(math.ceil(wanted), most), max_steps)
        regret, margin, settled = estimate(
            problem, trajectory.played, min(warm_up, trajectory.blocks // 2), alike
        )
        # The optimum is known no better than its bracket, so a tiny regret need not be either.
        allowed = max(precision * regret - bracket, bracket)
        settled = settled and trajectory.blocks >= min(fewest, most)
        if (
            (settled and margin <= _AIM * allowed)
            or trajectory.blocks >= most
            or trajectory.steps >= max_steps
        ):
            break
        wanted = trajectory.blocks * np.clip((margin / (_AIM * allowed)) ** 2, *_GROWTH)
    if not settled or margin > allowed:
        flaw = (
            "is wider than was asked for" if settled else "may be off: the charge had not settled"
        )
        warnings.warn(
            f"After {trajectory.blocks:,} blocks an env, this score's interval {flaw}; "
            "use a batch of some dozens of envs, or raise max_steps.",
            AccuracyWarning,
            stacklevel=3,
        )
    regret = min(max(regret, 0.0), solution.throughput)
    throughput = solution.throughput - regret
    gap = bounds(problem).upper - throughput if problem.is_block_iid else math.nan
    return Score(
        throughput,
        margin + bracket,
        gap,
        regret,
        solution.throughput,
        trajectory.blocks * trajectory.radios,
    )


def _on_a_trace(rollout: Rollout, inner: InnerEnvs, seed: int) -> Score:
    """One pass from the trace's first block, as `replay` makes it."""
    energies, *others = inner.call(_rewind)
    if not all(np.array_equal(energies, other) for other in others):
        raise InputError("The envs of this batch have different traces; score each on its own.")
    rollout.reset(seed)
    charge = inner.call(_first_charge)[0]
    trajectory = Trajectory(inner, rollout)
    trajectory.extend(len(energies), max_steps=4 * len(energies))
    throughput = float(trajectory.played.reward[:, : len(energies)].mean())
    optimum = offline_optimum(inner.problem, energies, charge).throughput
    return Score(throughput, 0.0, math.nan, optimum - throughput, optimum, len(energies))


# These run on each innermost env, perhaps in another process.


def _rewind(base: Any) -> Any:
    if isinstance(base, TraceEnv):
        base.stream.random_start = False
        return base.energies
    return None


def _first_charge(base: HasRadio) -> float:
    """As good as the charge before the first arrival."""
    return float(base.radio.charge - base.radio.arrival)
