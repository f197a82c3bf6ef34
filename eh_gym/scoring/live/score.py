"""`score`: any policy's regret, measured through the user's own environment."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from eh_gym.envs.trace import TraceEnv
from eh_gym.introspection.inner_envs import InnerEnvs
from eh_gym.introspection.normalisation import freeze_statistics
from eh_gym.kinds.losses import Losses
from eh_gym.kinds.registry import (
    envs_of,
    exact_scoring_of,
    kind_of,
    live_scoring_of,
    problem_in,
    scenario_name,
)
from eh_gym.optimum.offline import offline_optimum
from eh_gym.scoring.live.episodes import EpisodeRun
from eh_gym.scoring.live.long_run import LongRun
from eh_gym.scoring.live.measurement import Measurement, Precision
from eh_gym.scoring.live.policies import evaluating
from eh_gym.scoring.live.rollout import Rollout
from eh_gym.scoring.live.snapshot import restored_afterwards
from eh_gym.scoring.live.trajectory import Trajectory, begin
from eh_gym.support.display import BITS_PER_SLOT, metric_text, number_text, outage_text, value_name
from eh_gym.support.errors import (
    AccuracyWarning,
    DataWarning,
    InputError,
    positive_number,
    whole_number,
)
from eh_gym.support.progress import progress_bar
from eh_gym.support.randomness import global_generators
from eh_gym.support.results import Valued
from eh_gym.support.statistics import percent_of

_METRICS_SHARE = 1 / 4  # Of the steps, where the metrics need a run of their own.
_LAST_SEED = 2**31
_SHOWN_SHARE = 0.005  # Less would be printed as 0%.


class WideIntervalWarning(AccuracyWarning):
    """A score is sound, but its interval is wider than was asked for."""


@dataclass(frozen=True, repr=False)
class Score(Valued):
    """A policy's `value`, gap and regret, all in `unit`."""

    throughput: float
    """The same number as `value`."""
    error: float
    """The half-width of a 95% interval, for the value, the gap and the regret alike."""
    gap: float
    """The upper bound less the value. NaN outside the paper's problem and networks."""
    regret: float
    """The optimum less the value. NaN for a network that is too large to solve."""
    optimum: float
    """The optimum, or a trace's offline optimum."""
    blocks: int
    """How many were played."""
    outage_share: float | None = None
    """The share of the run's time for which the device was dark; None without a device."""
    unit: str = BITS_PER_SLOT
    outage_interval: tuple[float, float] | None = None
    """Its 95% interval. None without a device, and on a trace, where the outage is exact."""
    problem: str = ""
    """What was scored on, in words: the scenario's name if it has one."""
    forbidden_share: float | None = None
    """For a finite model, the share of the steps whose action was not allowed, and played as 0.
    For a network, the mean of that over its nodes."""
    optimum_is_sure: bool = True
    """False if `solve` could not narrow a finite model's optimum, and warned of that."""
    metrics: dict[str, float] = field(default_factory=dict, hash=False)
    """Each of a finite model's metrics, as its mean per step in a long run of episodes. A
    network's are sums over its nodes."""
    metric_intervals: dict[str, tuple[float, float]] = field(default_factory=dict, hash=False)
    """Their 95% intervals. `precision` does not apply to them."""

    @property
    def objective(self) -> str:  # type: ignore[override]
        """What the figures are of, such as "total reward over 50 steps". It is the `unit`."""
        return self.unit

    @property
    def regret_percent(self) -> float:
        """In per cent of the optimum's size. NaN if that is 0, or is not sure."""
        return float(percent_of(self.regret, self.optimum)) if self.optimum_is_sure else math.nan

    @property
    def gap_percent(self) -> float:
        """In per cent of the upper bound's size. NaN if that is 0, or there is none."""
        return float(percent_of(self.gap, self.value + self.gap))

    def __str__(self) -> str:
        best = self.throughput + self.gap if math.isnan(self.optimum) else self.optimum
        digits = max(4, 3 - math.floor(math.log10(abs(best) or 1)))
        figure = partial(number_text, decimals=digits)
        text = f"{value_name(self.unit)} {figure(self.value)} ± {figure(self.error)} {self.unit}"
        if self.outage_share is not None:
            text += f", outage {outage_text(self.outage_share, self.outage_interval)}"
        if not math.isnan(self.gap):
            text += f", gap {figure(self.gap)}"
        if not math.isnan(self.regret):
            text += f", regret {figure(self.regret)}"
        elif not math.isnan(self.gap_percent):
            text += f" ({self.gap_percent:z.2f}% ± {percent_of(self.error, best):.2f}%)"
        if not math.isnan(self.regret_percent):
            text += f" ({self.regret_percent:z.2f}% ± {percent_of(self.error, self.optimum):.2f}%)"
        if self.forbidden_share and self.forbidden_share >= _SHOWN_SHARE:
            text += f", {self.forbidden_share:.0%} of its actions not allowed and played as 0"
        if self.problem:
            text += f", on {self.problem}"
        for name, mean in self.metrics.items():
            text += f"\n  mean {name}: {metric_text(mean, self.metric_intervals[name])}"
        return text


def score(
    policy: Any,
    env: Any = None,
    seed: int = 0,
    *,
    deterministic: bool = True,
    precision: float = 0.05,
    max_steps: int = 400_000,
) -> Score:
    """Measure any policy's value and regret through its own env, wrappers and all.

    They are those of the env's problem: long-run means, or with a discount or a horizon, totals
    over an episode. The env's time limit cuts neither short.

    The env is left as it was. Where the figure may be off, an `AccuracyWarning` says why.
    Where each env of a batch keeps its own running statistics, the score is the mean over the envs.
    With `deterministic=False`, gSDE noise is redrawn as often as in training. If the envs share
    their noise, as under SB3's DQN, which tosses one coin for all, the interval allows for that.

    Args:
        policy: Anything with `predict`, a function of the observation, or a torch module. One with
            memory takes a second argument, None at first, and returns (action, memory). On a
            `parallel_env` it is {node: policy}, or one that every node plays alone, or one that
            answers the dict of observations with a dict of actions.
        env: Single or batched, Gymnasium's or stable-baselines3's, or a `parallel_env`. The default
            is the model's own.
        seed: Of the env and of the global random generators. The default is 0.
        deterministic: Passed to a policy that has such a parameter. The default is True. If it is
            False, an action is drawn from a distribution or from a probability for each action.
        precision: It runs until the error is within this share of the regret, or of the gap where
            no optimum is known. The default is 0.05.
        max_steps: Calls of the policy after which it stops anyway. The default is 400,000.

    Returns:
        The value, the gap and the regret, with a 95% interval: in bits per slot, or in a finite
        model's reward. Any metrics come with intervals of their own.

    Raises:
        InputError: If the policy is of no documented form, or was trained under other wrappers;
            or if `max_steps` is too few for two episodes.

    Examples:
        >>> import gymnasium as gym
        >>> env = gym.make("BlockIIDEH-v0")
        >>> result = eh_gym.score(eh_gym.agents.Policy1(env.unwrapped.problem), env)
        >>> round(result.regret_percent)
        8
    """
    inner = InnerEnvs(policy_env(policy, env))
    seed = whole_number("The seed", seed, least=0, most=_LAST_SEED)
    precision = positive_number("The precision", precision)
    max_steps = whole_number("max_steps", max_steps)
    problem = problem_in(inner)
    live_scoring_of(problem).check_policy(policy, inner)
    rollout = Rollout(policy, inner, deterministic, kind_of(problem).wording.rule_advice)
    with (
        global_generators(seed),
        evaluating(policy),
        restored_afterwards(inner),
        rollout.noise.restored_afterwards(),
        progress_bar("scoring", "steps") as bar,
    ):
        normalisers = freeze_statistics(inner, policy)
        if inner.replay_a_trace:
            found = _on_a_trace(problem, rollout, inner, seed, bar.update)
        else:
            start = partial(begin, inner, rollout, bar.update)
            found = _on_a_model(problem, start, seed, normalisers, precision, max_steps)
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


def _on_a_model(
    problem: Any,
    start: Callable[..., Trajectory],
    seed: int,
    normalisers: int,
    share: float,
    max_steps: int,
) -> Score:
    losses = live_scoring_of(problem).losses()
    precision, episodes = Precision(losses, share), losses.episodes

    def long_run(seed: int) -> LongRun:
        run = start(seed, recording=losses.recording)
        return LongRun(run, losses, envs_of(problem).step_name, normalisers)

    if episodes is None:
        found = long_run(seed).measure(precision, max_steps)
    else:
        # A mean per step is not that of episodes which are cut short.
        for_metrics = _METRICS_SHARE if problem.metric_names and not episodes.are_whole else 0
        run, budget = start(seed, episodes.steps), math.ceil((1 - for_metrics) * max_steps)
        found = EpisodeRun(run, losses, episodes).measure(precision, budget)
        if for_metrics:
            other = long_run(_LAST_SEED + 1 + seed).measure(
                None, max_steps - run.steps, for_metrics * run.blocks, "each metric of this score"
            )
            blocks, doubt = found.blocks + other.blocks, found.doubt or other.doubt
            found = found._replace(blocks=blocks, metrics=other.metrics, doubt=doubt)
    _warn_of(found, precision)
    return _as_score(problem, losses, found, precision.bracket)


def _warn_of(found: Measurement, precision: Precision) -> None:
    if found.doubt:
        warnings.warn(found.doubt, AccuracyWarning, stacklevel=4)
    elif found.regret.margin > precision.allowed(found.regret):
        warnings.warn(found.if_too_wide, WideIntervalWarning, stacklevel=4)
    if found.caveat:
        warnings.warn(found.caveat, DataWarning, stacklevel=4)


def _as_score(problem: Any, losses: Losses, found: Measurement, bracket: float) -> Score:
    exact, best, regret = exact_scoring_of(problem), losses.solution.value, found.regret
    loss = regret.mean if regret.mismatch else max(regret.mean, 0.0)
    loss = min(loss, best - losses.least_reward)
    value, name = best - loss, scenario_name(problem)
    return Score(
        throughput=value,
        error=regret.margin + bracket,
        gap=exact.upper_bound - value,
        regret=loss if exact.has_optimum else math.nan,
        optimum=best if exact.has_optimum else math.nan,
        blocks=found.blocks,
        outage_share=found.outage_share,
        unit=problem.unit,
        outage_interval=found.outage_interval,
        problem=f"the scenario {name}" if name else str(problem),
        forbidden_share=found.forbidden_share,
        optimum_is_sure=losses.solution.is_sure,
        metrics={name: each.mean for name, each in found.metrics.items()},
        metric_intervals={name: (each.low, each.high) for name, each in found.metrics.items()},
    )


def _on_a_trace(
    problem: Any, rollout: Rollout, inner: InnerEnvs, seed: int, on_steps: Callable[[int], object]
) -> Score:
    """One pass from the trace's first block, as `replay` makes it."""
    energies, *others = inner.call(_rewind)
    if not all(np.array_equal(energies, other) for other in others):
        raise InputError("The envs of this batch have different traces; score each on its own.")
    rollout.reset(seed)
    charge = inner.call(_first_charge)[0]
    trajectory = Trajectory(inner, rollout, on_steps)
    trajectory.extend(len(energies), max_steps=4 * len(energies))
    played = trajectory.played
    throughput, dark = (float(x[:, : len(energies)].mean()) for x in (played.reward, played.outage))
    outage = dark if problem.device else None
    optimum = offline_optimum(problem, energies, charge).throughput
    return Score(
        throughput=throughput,
        error=0.0,
        gap=math.nan,
        regret=optimum - throughput,
        optimum=optimum,
        blocks=len(energies),
        outage_share=outage,
        problem=f"a trace of {len(energies):,} blocks, with {problem}",
    )


# These run on each innermost env, perhaps in another process.


def _rewind(base: Any) -> Any:
    if isinstance(base, TraceEnv):
        base.stream.random_start = False
        return base.energies
    return None


def _first_charge(base: Any) -> float:
    """As good as the charge before the first arrival."""
    return float(base.simulator.charge - base.simulator.arrival)
