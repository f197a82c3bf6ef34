"""Measuring a long-run regret, and the means per step of that run."""

import math
import sys

from eh_gym.kinds.losses import Losses
from eh_gym.scoring.live.estimate import Estimate, estimate, means_per_step
from eh_gym.scoring.live.measurement import (
    Measurement,
    Precision,
    advice_for,
    doubt_about,
    too_wide,
)
from eh_gym.scoring.live.run_length import RunLength
from eh_gym.scoring.live.trajectory import Trajectory

_LOOK_FOR_AN_END = 2048  # Steps, where a wrapper of the user's might end episodes.


class LongRun:
    """A run that grows until its estimate is both sound and precise."""

    def __init__(
        self, trajectory: Trajectory, losses: Losses, step_name: str, normalisers: int
    ) -> None:
        self._trajectory, self._rollout = trajectory, trajectory.rollout
        self._losses, self._step_name, envs = losses, step_name, trajectory.envs
        # Envs that each keep their own statistics differ for good, which no run averages out.
        alike = envs == 1 or normalisers < envs
        self._length = RunLength(losses, step_name, envs, alike)

    def measure(
        self,
        precision: Precision | None,
        max_steps: int,
        wanted: float = 0,
        subject: str = "this score",
    ) -> Measurement:
        """It plays at least the `wanted` blocks in each env. Warnings name the `subject`.

        With no `precision`, it need only be sound.
        """
        run, most = self._trajectory, self._length.most
        run.extend(self._length.shortest, max_steps=sys.maxsize)
        if self._rollout.may_end_unannounced and not self._rollout.time_limit:
            run.extend(most, min(_LOOK_FOR_AN_END, max_steps))
        while True:
            budget = min(most, self._in_blocks(max_steps))
            # A time limit that is out of reach is not worth the whole budget.
            wanted = max(wanted, *self._needs(budget).values())
            run.extend(min(math.ceil(wanted), most), max_steps)
            stretches = self._length.stretches(run.blocks, run.episode or self._declared_episode)
            found = estimate(self._losses, played := run.played, stretches)
            sound = found.settled and not found.regret.undecided
            to_get_stuck = self._length.to_get_stuck(found)
            long_enough = run.blocks >= max(to_get_stuck, *self._needs(budget).values())
            in_vain = run.blocks >= most or run.steps >= max_steps or to_get_stuck > budget
            precise = precision is None or precision.is_met(found.regret)
            if (sound and long_enough and precise) or in_vain:
                break
            wanted = run.blocks * (precision.growth(found.regret) if precision else 2)
        after = f"After {run.blocks:,} {self._step_name}s an env, {subject}"
        advice = advice_for(self._losses, run.envs, more_steps_help=run.blocks < most)
        return Measurement(
            regret=found.regret,
            blocks=run.blocks * run.envs,
            metrics=means_per_step(self._losses, played, stretches),
            forbidden_share=found.forbidden_share,
            caveat=found.caveat,
            doubt=self._doubt(found, after, advice),
            if_too_wide=too_wide(after, advice),
            outage_share=found.outage_share,
            outage_interval=found.outage_interval,
        )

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

    def _doubt(self, found: Estimate, after: str, advice: str) -> str | None:
        blocks, steps = self._trajectory.blocks, f"{self._step_name}s"
        cause, needed = max(self._needs().items(), key=lambda item: item[1])
        if blocks < self._length.to_get_stuck(found):
            return (
                f"{after} is not the long run's: the policy ends up in states that it never "
                f"leaves, but only after some {found.steps_to_get_stuck:,.0f} {steps}. Use "
                "eh_gym.evaluate(problem, agent), which finds that long run at once."
            )
        if blocks < needed:
            return (
                f"{after} may be off: the run had not settled, since it needs {needed:,} for "
                f"{cause}. Raise max_steps, or change the number of envs: all together play at "
                f"most {self._losses.most_blocks:,} {steps}."
            )
        if not found.regret.mismatch:
            if not found.settled:
                return f"{after} may be off: the state had not settled; {advice}"
            if found.doubt:
                return f"{after} may be off: {found.doubt}; use evaluate, or some dozens of envs."
        return doubt_about(found.regret, after, advice)
