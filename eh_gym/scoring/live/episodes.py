"""Measuring the regret of an episode's total: the mean of each episode's discounted losses.

A round is one episode of each env. Only whole rounds count, since keeping whichever episodes
happened to finish would favour the short ones.
"""

import math
from collections.abc import Hashable

import numpy as np

from eh_gym.kinds.losses import Episodes, Losses
from eh_gym.scoring.live.estimate import STRETCHES, Regret, judged_surprises, regressed
from eh_gym.scoring.live.measurement import (
    Measurement,
    Precision,
    advice_for,
    doubt_about,
    too_wide,
)
from eh_gym.scoring.live.trajectory import Trajectory
from eh_gym.support.errors import InputError
from eh_gym.support.intervals import MeanPerStep, mean_per_step, shared_margin_by_round
from eh_gym.support.types import Flags, Floats

_FIRST_EPISODES, _FIRST_ROUNDS = 64, 4
_FEWEST_ROUNDS = 2  # For an interval.
_STEPS_AT_ONCE, _MOST_TOTALS = 1_000_000, 8_000_000  # Over all the envs; these limit the memory.
_FIRST_GUESS = 16  # Of the steps in an episode that can end early.


class _Totals:
    """Sums over each episode, gathered from one piece of a run after another."""

    def __init__(self, envs: int) -> None:
        self._envs, self._finished = envs, np.zeros(envs, np.intp)
        self._sums: dict[Hashable, Floats] = {}
        self.skipped_rounds = 0

    def next_piece(self, is_last: Flags) -> None:
        """By env and step: whether an episode ends there."""
        rounds = self._finished[:, None] + is_last.cumsum(axis=1) - is_last
        self._places = (rounds * self._envs + np.arange(self._envs)[:, None]).ravel()
        self._finished += is_last.sum(axis=1)

    def add(self, name: Hashable, amounts: Floats) -> None:
        """Of the present piece."""
        size = (self._finished.max() + 1) * self._envs
        before = self._sums.get(name, np.zeros(0))
        self._sums[name] = np.pad(before, (0, size - len(before)))
        self._sums[name] += np.bincount(self._places, amounts.ravel(), size)

    @property
    def rounds(self) -> int:
        return max(int(self._finished.min()) - self.skipped_rounds, 0)

    @property
    def is_full(self) -> bool:
        return sum(map(len, self._sums.values())) >= _MOST_TOTALS and self.rounds >= _FIRST_ROUNDS

    def __getitem__(self, name: Hashable) -> Floats:
        """By round and env."""
        return self._sums[name].reshape(-1, self._envs)[self.skipped_rounds :][: self.rounds]


class EpisodeRun:
    """Plays more and more episodes, until its estimate is precise."""

    def __init__(self, trajectory: Trajectory, losses: Losses, episodes: Episodes) -> None:
        self._trajectory, self._losses, self._episodes = trajectory, losses, episodes
        self._totals = _Totals(trajectory.envs)
        self._most = max(losses.most_samples / trajectory.envs, _FIRST_ROUNDS * episodes.steps)
        self._unseen_loss = self._unseen_surprise = 0.0  # Times the number of samples.
        self._limits: dict[str, tuple[float, float]] = {}
        self._forbidden_steps = 0.0
        self._caveat: str | None = None

    def measure(self, precision: Precision, max_steps: int) -> Measurement:
        """Its metrics are there only if the episodes are whole."""
        run, totals, episodes = self._trajectory, self._totals, self._episodes
        if not episodes.can_end_early and _FEWEST_ROUNDS * episodes.steps > max_steps:
            raise self._too_long()
        wanted = max(_FIRST_ROUNDS, _FIRST_EPISODES / run.envs)
        while True:
            while totals.rounds < wanted and self._can_go_on(max_steps):
                self._play_towards(wanted, max_steps)
            if totals.rounds < _FEWEST_ROUNDS:
                raise self._too_long()
            regret = self._regret()
            is_done = precision.is_met(regret) and not regret.undecided
            if is_done or not self._can_go_on(max_steps):
                break
            wanted = totals.rounds * precision.growth(regret)
        after = f"After {totals.rounds * run.envs:,} episodes, this score"
        advice = advice_for(self._losses, run.envs, more_steps_help=run.steps >= max_steps)
        return Measurement(
            regret=regret,
            blocks=run.blocks * run.envs,
            metrics={name: self._metric(name) for name in self._limits},
            forbidden_share=self._forbidden_steps / (run.blocks * run.envs),
            caveat=self._caveat,
            doubt=doubt_about(regret, after, advice),
            if_too_wide=too_wide(after, advice),
        )

    def _can_go_on(self, max_steps: int) -> bool:
        run = self._trajectory
        return run.steps < max_steps and run.blocks < self._most and not self._totals.is_full

    def _play_towards(self, rounds: float, max_steps: int) -> None:
        run, totals = self._trajectory, self._totals
        length = min((run.blocks + _FIRST_GUESS) / max(totals.rounds, 1), self._episodes.steps)
        blocks = min(
            math.ceil(rounds - totals.rounds) * length,
            _STEPS_AT_ONCE / run.envs,
            self._most - run.blocks,
        )
        is_first = not run.blocks
        run.extend(run.blocks + math.ceil(blocks), max_steps)
        played = run.take()
        if not played.reward.size:  # The last steps went on resets.
            return
        series, size = self._losses.series(played), played.reward.size
        assert series.elapsed is not None
        assert series.is_last is not None
        if is_first and series.elapsed[:, 0].any():  # A wrapper played them in its reset.
            totals.skipped_rounds = 1
        totals.next_piece(series.is_last)
        weights = self._episodes.discount**series.elapsed
        totals.add("loss", weights * series.loss)
        totals.add("luck", weights * series.luck_surprise)
        totals.add("policy", weights * series.policy_surprise)
        self._unseen_loss = max(self._unseen_loss, series.unseen_loss * size)
        self._unseen_surprise = max(self._unseen_surprise, series.unseen_surprise * size)
        self._forbidden_steps += (series.forbidden_share or 0) * size
        self._caveat = series.caveat or self._caveat
        if self._episodes.are_whole:
            totals.add("steps", np.ones(size))
            for name, amounts, limits in self._losses.metrics(played):
                totals.add(("metric", name), amounts)
                self._limits[name] = limits

    def _regret(self) -> Regret:
        loss, of_luck, of_policy = (self._totals[name] for name in ("loss", "luck", "policy"))
        surprises = of_luck.ravel(), of_policy.ravel()
        unseen = self._unseen_surprise / loss.size
        mismatch, undecided, controls = judged_surprises(self._losses, *surprises, unseen)
        # What the rewards fall short of the optimum by.
        samples = loss - of_luck - of_policy if mismatch else loss
        mean, margin = regressed(samples.ravel(), controls if loss.size >= STRETCHES else [])
        margin = math.hypot(margin, shared_margin_by_round(samples))
        margin += self._unseen_loss / loss.size + self._episodes.left_out
        return Regret(mean, margin, mismatch, undecided)

    def _metric(self, name: str) -> MeanPerStep:
        totals, steps = self._totals["metric", name], self._totals["steps"]
        shared = shared_margin_by_round(totals - totals.sum() / steps.sum() * steps) / steps.mean()
        longest = self._episodes.steps
        return mean_per_step(totals.ravel(), steps.ravel(), self._limits[name], longest, shared)

    def _too_long(self) -> InputError:
        steps = self._episodes.steps
        reason = (
            "" if self._episodes.are_whole else " before its discount leaves too little to count"
        )
        return InputError(
            f"An episode of this problem can take {steps:,} steps{reason}, and a score needs "
            f"{_FEWEST_ROUNDS} in each env; raise max_steps to {_FIRST_ROUNDS * steps:,} or more, "
            f"or {self._losses.last_advice}"
        )
