"""A `Problem`'s losses, and the control variates that go with them."""

import numpy as np

from eh_gym.envs.radio import Played
from eh_gym.kinds.losses import Losses, Series
from eh_gym.kinds.radio.simulation import dark_spell
from eh_gym.model.conditions import Conditions, ExogenousProcess
from eh_gym.model.problem import Problem
from eh_gym.model.theory import critical_point
from eh_gym.optimum.losses import losses_for
from eh_gym.support.types import Floats, Value


class RadioLosses(Losses):
    """In bits per slot."""

    memory_name = "a battery"

    def __init__(self, problem: Problem) -> None:
        self._problem, self._losses = problem, losses_for(problem)
        self._process, self.solution = ExogenousProcess(problem), self._losses.solution
        self.memory = 1 / critical_point(problem)[1]  # A full battery lasts about so long.
        self.regime_memory, self.dark_spell = self._process.relaxation_time, dark_spell(problem)
        if problem.device is None:  # Only an outage makes a reward negative.
            self.least_reward = 0.0

    def of_step(self, played: Played) -> Value:
        return self._losses.of_block(
            played.supply, played.reward, played.leftover, played.conditions
        )

    def series(self, played: Played) -> Series:
        losses, process, conditions = self._losses, self._process, played.conditions

        def surprise(best: Floats, stored: Floats) -> Floats:
            """By Bellman's equation, a block's best value averages Θ more than the last stored."""
            return best[:, 1:] - stored[:, :-1] - self.solution.throughput

        best, stored = losses.best_and_stored(played.supply, played.leftover, conditions)
        # From a fixed charge, the surprise depends on the conditions alone, and not on the policy.
        typical = np.full_like(best, played.leftover.mean())
        supply = losses.dynamics.supply(*losses.dynamics.recharge(typical, played.harvest))
        of_luck = surprise(*losses.best_and_stored(supply, typical, conditions))

        # A regime that never came could hold any loss, and could explain a surprise's mean.
        seen = np.bincount(process.joint(conditions).ravel(), minlength=len(process.pairs))
        unseen = float(process.stationary[seen == 0].sum() * np.ptp(np.append(0, played.reward)))
        return Series(
            loss=best - played.reward - stored,
            policy_surprise=surprise(best, stored) - of_luck,
            luck_surprise=of_luck,
            regimes=_regime_variates(process, conditions),
            levels=[played.leftover / self._problem.battery_capacity],
            unseen_loss=unseen,
            unseen_surprise=unseen,
            outage=played.outage if self._problem.device else None,
        )


def _regime_variates(process: ExogenousProcess, conditions: Conditions) -> list[Floats]:
    """For each chain, how far the mean of each block's regime is from the long-run mean."""
    variates = []
    for chain, regime in zip((process.arrivals, process.gains), conditions[2:], strict=True):
        if len(chain.laws) > 1:
            means = np.array([law.limited_mean(min(chain.ceiling, 1e12)) for law in chain.laws])
            variates.append(means[regime] - means @ chain.stationary)
    return variates
