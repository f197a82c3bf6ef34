"""`score`: any policy's long-run regret, measured through the user's own environment."""

import math
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from eh_gym.envs.trace import TraceEnv
from eh_gym.introspection.inner_envs import InnerEnvs
from eh_gym.introspection.normalisation import freeze_statistics
from eh_gym.kinds.registry import (
    envs_of,
    exact_scoring_of,
    live_scoring_of,
    problem_in,
    scenario_name,
)
from eh_gym.model.dynamics import ROUNDING
from eh_gym.optimum.offline import offline_optimum
from eh_gym.scoring.live.estimate import STRETCHES, Estimate, estimate
from eh_gym.scoring.live.policies import evaluating
from eh_gym.scoring.live.rollout import Rollout
from eh_gym.scoring.live.run_length import RunLength
from eh_gym.scoring.live.snapshot import restored_afterwards
from eh_gym.scoring.live.trajectory import Trajectory, check_independent_seeds
from eh_gym.support.display import BITS_PER_SLOT, number_text, outage_text, value_name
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

_LOOK_FOR_AN_END = 2048  # Steps, where a wrapper of the user's might end episodes.
_AIM = 0.8  # Of the precision. Stopping as soon as it is just met would favour lucky margins.
_GROWTH = 1.5, 4  # Of a run that is not yet precise enough: at least, and at most.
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
    """The upper bound less the value. NaN outside the paper's problem."""
    regret: float
    """The optimum less the value."""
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
    """For a finite model, the share of the steps whose action was not allowed, and played as 0."""
    optimum_is_sure: bool = True
    """False if `solve` could not narrow a finite model's optimum, and warned of that."""

    @property
    def objective(self) -> str:  # type: ignore[override]
        """What the figures are of, such as "total reward over 50 steps". It is the `unit`."""
        return self.unit

    @property
    def regret_percent(self) -> float:
        """In per cent of the optimum's size. NaN if that is 0, or is not sure."""
        return float(percent_of(self.regret, self.optimum)) if self.optimum_is_sure else math.nan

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
        if not math.isnan(self.regret_percent):
            text += f" ({self.regret_percent:z.2f}% ± {percent_of(self.error, self.optimum):.2f}%)"
        if self.forbidden_share and self.forbidden_share >= _SHOWN_SHARE:
            text += f", {self.forbidden_share:.0%} of its actions not allowed and played as 0"
        return f"{text}, on {self.problem}" if self.problem else text


def score(
    policy: Any,
    env: Any = None,
    seed: int = 0,
    *,
    deterministic: bool = True,
    precision: float = 0.05,
    max_steps: int = 400_000,
) -> Score:
    """Measure any policy's long-run regret through its own env, wrappers and all.

    The env is left as it was. Where the figure may be off, an `AccuracyWarning` says why.
    Where each env of a batch keeps its own running statistics, the score is the mean over the envs.
    With `deterministic=False`, gSDE noise is redrawn as often as in training. If the envs share
    their noise, as under SB3's DQN, which tosses one coin for all, the interval allows for that.

    Args:
        policy: Anything with `predict`, a function of the observation, or a torch module. One with
            memory takes a second argument, None at first, and returns (action, memory).
        env: Single or batched, Gymnasium's or stable-baselines3's. The default is the model's own.
        seed: Of the env and of the global random generators. The default is 0.
        deterministic: Passed to a policy that has such a parameter. The default is True. If it is
            False, an action is drawn from a distribution or from a probability for each action.
        precision: It runs until the error is within this share of the regret. The default is 0.05.
        max_steps: Calls of the policy after which it stops anyway. The default is 400,000.

    Returns:
        The throughput, the gap and the regret in bits per slot, with a 95% interval. For a finite
        model they are per step, in its reward's unit.

    Raises:
        InputError: If the policy is of no documented form, or was trained under other wrappers.

    Examples:
        >>> import gymnasium as gym
        >>> env = gym.make("BlockIIDEH-v0")
        >>> result = eh_gym.score(eh_gym.agents.Policy1(env.unwrapped.problem), env)
        >>> round(result.regret_percent)
        8
    """
    inner = InnerEnvs(policy_env(policy, env))
    seed = whole_number("The seed", seed, least=0, most=2**31)
    precision = positive_number("The precision", precision)
    max_steps = whole_number("max_steps", max_steps)
    problem = problem_in(inner)
    live_scoring_of(problem).check_policy(policy, inner)
    rollout = Rollout(policy, inner, deterministic)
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
            run = _LongRun(problem, rollout, inner, seed, normalisers, bar.update)
            found = run.score(precision, max_steps)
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


class _LongRun:
    """A run that grows until its estimate is both sound and precise."""

    def __init__(
        self,
        problem: Any,
        rollout: Rollout,
        inner: InnerEnvs,
        seed: int,
        normalisers: int,
        on_steps: Callable[[int], object],
    ) -> None:
        self._problem, self._rollout, self._step_name = problem, rollout, envs_of(problem).step_name
        self._losses = losses = live_scoring_of(problem).losses()
        solution = losses.solution
        self._best = best = solution.throughput
        # Actions are float32, so no regret is known better than that either.
        self._bracket = max(solution.upper - best, best - solution.lower, ROUNDING * abs(best))
        rollout.reset(seed)
        check_independent_seeds(inner)
        self._trajectory = Trajectory(inner, rollout, on_steps)
        envs = self._trajectory.envs
        # Envs that each keep their own statistics differ for good, which no run averages out.
        alike = envs == 1 or normalisers < envs
        self._length = RunLength(losses, self._step_name, envs, alike)

    def score(self, precision: float, max_steps: int) -> Score:
        run, most = self._trajectory, self._length.most
        run.extend(self._length.shortest, max_steps=sys.maxsize)
        if self._rollout.may_end_unannounced and not self._rollout.time_limit:
            run.extend(most, min(_LOOK_FOR_AN_END, max_steps))
        wanted = 0.0
        while True:
            budget = min(most, self._in_blocks(max_steps))
            # A time limit that is out of reach is not worth the whole budget.
            wanted = max(wanted, *self._needs(budget).values())
            run.extend(min(math.ceil(wanted), most), max_steps)
            stretches = self._length.stretches(run.blocks, run.episode or self._declared_episode)
            found = estimate(self._losses, run.played, stretches)
            # The optimum is known no better than its bracket, so a tiny regret need not be either.
            scale = abs(found.regret)
            if found.mismatch:
                scale = max(scale, abs(self._best) * precision)
            allowed = max(precision * scale - self._bracket, self._bracket, self._losses.resolution)
            sound = found.settled and not found.undecided
            to_get_stuck = self._length.to_get_stuck(found)
            long_enough = run.blocks >= max(to_get_stuck, *self._needs(budget).values())
            precise = found.margin <= _AIM * allowed
            in_vain = run.blocks >= most or run.steps >= max_steps or to_get_stuck > budget
            if (sound and long_enough and precise) or in_vain:
                break
            wanted = run.blocks * np.clip((found.margin / (_AIM * allowed)) ** 2, *_GROWTH)
        self._warn(found, allowed)
        if found.caveat:
            warnings.warn(found.caveat, DataWarning, stacklevel=3)
        return self._result(found)

    def _in_blocks(self, steps: int) -> int:
        return math.ceil(steps * self._trajectory.blocks / self._trajectory.steps)

    @property
    def _declared_episode(self) -> int:
        return self._in_blocks(self._rollout.time_limit)

    def _needs(self, budget: float = math.inf) -> dict[str, int]:
        episode = self._trajectory.episode or self._declared_episode
        # Noise that is kept for an episode is kept for good if none ends.
        in_steps = (episode or self._length.most) * self._trajectory.steps / self._trajectory.blocks
        noise = self._in_blocks(self._rollout.noise.period(math.ceil(in_steps)))
        return self._length.needs(episode if episode < budget else 0, noise)

    def _warn(self, found: Estimate, allowed: float) -> None:
        blocks, steps = self._trajectory.blocks, f"{self._step_name}s"
        cause, needed = max(self._needs().items(), key=lambda item: item[1])
        after = f"After {blocks:,} {steps} an env, this score"
        advice, category = self._advice(), AccuracyWarning
        if blocks < self._length.to_get_stuck(found):
            message = (
                f"{after} is not the long run's: the policy ends up in states that it never "
                f"leaves, but only after some {found.steps_to_get_stuck:,.0f} {steps}. Use "
                "eh_gym.evaluate(problem, agent), which finds that long run at once."
            )
        elif blocks < needed:
            message = (
                f"{after} may be off: the run had not settled, since it needs {needed:,} for "
                f"{cause}. Raise max_steps, or change the number of envs: all together play at "
                f"most four million {steps}."
            )
        elif found.mismatch:
            message = (
                "The rewards earned disagree with the actions' losses, most likely because "
                f"{found.mismatch}. This score is the mean reward, which can exceed the optimum."
            )
        elif not found.settled:
            message = f"{after} may be off: the state had not settled; {advice}"
        elif found.doubt:
            message = f"{after} may be off: {found.doubt}; use evaluate, or some dozens of envs."
        elif found.undecided:
            message = f"{after} may be off: the rewards earned seem to disagree with it; {advice}"
        elif found.margin > allowed:
            message = f"{after}'s interval is wider than was asked for; {advice}"
            category = WideIntervalWarning
        else:
            return
        warnings.warn(message, category, stacklevel=4)

    def _advice(self) -> str:
        """Only what would help: more steps do not, once the run has filled its memory."""
        run, ways = self._trajectory, []
        if run.blocks < self._length.most:
            if run.envs < STRETCHES:
                ways.append("use a batch of some dozens of envs")
            ways.append("raise max_steps")
        return ", or ".join([*ways, "use eh_gym.evaluate, if the policy has no memory or noise."])

    def _result(self, found: Estimate) -> Score:
        problem, run, exact = self._problem, self._trajectory, exact_scoring_of(self._problem)
        loss = found.regret if found.mismatch else max(found.regret, 0.0)
        loss = min(loss, self._best - self._losses.least_reward)
        throughput, name = self._best - loss, scenario_name(problem)
        return Score(
            throughput=throughput,
            error=found.margin + self._bracket,
            gap=exact.upper_bound - throughput,
            regret=loss if exact.has_optimum else math.nan,
            optimum=self._best if exact.has_optimum else math.nan,
            blocks=run.blocks * run.envs,
            outage_share=found.outage_share,
            unit=problem.unit,
            outage_interval=found.outage_interval,
            problem=f"the scenario {name}" if name else str(problem),
            forbidden_share=found.forbidden_share,
            optimum_is_sure=self._losses.solution.is_sure,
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
