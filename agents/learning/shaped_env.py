"""The environment that the tuned learners train on."""

from typing import Any

import numpy as np

from eh_gym.agents.learning.vec_env import BlockVecEnv
from eh_gym.envs.radio import Radio
from eh_gym.model.problem import checked_problem
from eh_gym.model.rate import marginal_rate, rate
from eh_gym.support.errors import positive_number, whole_number
from eh_gym.support.types import Floats, Floats32, Value

_PRIOR_STEPS = 32  # The first step's mean power counts as so many steps' harvest.
_FIRST_OUTAGE_SHARE = 0.03


class ShapedVecEnv(BlockVecEnv):
    """`BlockVecEnv`, started at random charges, with a reward that is easier to learn from.

    Energy that leaves the battery, in whatever way, is charged for at the marginal rate of the mean
    power seen so far. In the long run all that arrives leaves, so every policy pays the same, and
    the best one stays the best. No law is used: only what the steps have shown.

    Args:
        num_envs: How many.
        group: How many envs in a row share their starting charge, arrivals and gains. Default 4.
        depth: The reward is divided by this, and by the price of the mean power. The default is 1.
        max_episode_steps: In blocks; None for no limit. The default is 96.
        outage_ramp: Over so many steps, an outage's cost rises from 3% to all of it. Default 0.
        **keywords: Those of `gym.make` that choose the problem, such as `scenario`.

    Raises:
        InputError: If an argument is invalid.
    """

    simulator: Radio

    def __init__(
        self,
        num_envs: int,
        *,
        group: int = 4,
        depth: float = 1.0,
        max_episode_steps: int | None = 96,
        outage_ramp: int = 0,
        **keywords: Any,
    ) -> None:
        super().__init__(num_envs, group=group, max_episode_steps=max_episode_steps, **keywords)
        checked_problem(self.problem, "A price on energy", "use BlockVecEnv")
        self._depth = positive_number("The depth", depth)
        self._outage_ramp = whole_number("outage_ramp", outage_ramp, least=0)
        self._steps, self._intake, self._strength = 0, 0.0, 0.0

    def _starts(self) -> Value:
        shares = self._rng.random(self.num_envs // self.group)
        return self.problem.battery_capacity * shares.repeat(self.group)

    def _play(self) -> tuple[Floats32, Floats, dict[str, Any]]:
        radio, slots = self.simulator, self.problem.block_length
        charge, gain = radio.charge, radio.conditions.gain
        observations, rewards, info = super()._play()
        spent = radio.dynamics.slot_mean(info["first_power"], info["last_power"])
        if device := radio.dynamics.device:
            spent += device.sleep * (1 - info["outage"]) + info["leaked"] / slots
            if self._steps < self._outage_ramp:
                waived = (1 - _FIRST_OUTAGE_SHARE) * (1 - self._steps / self._outage_ramp)
                rewards = rewards + waived * device.outage_cost * info["outage"]
        power, typical_gain = self._update_means(spent, (radio.charge - charge) / slots, gain)
        price = typical_gain * marginal_rate(typical_gain * power)
        extra_use = spent + info["overflow"] / slots - power
        surplus = rewards - rate(typical_gain * power) - price * extra_use
        return observations, surplus / (price * power * self._depth), info

    def _update_means(self, spent: Floats, stored: Floats, gain: Value) -> tuple[float, float]:
        """The mean power that the battery takes in, and the typical gain at that power."""
        if not self._steps:
            self._intake = _PRIOR_STEPS * (float(spent.mean()) or self.problem.battery_capacity)
        self._steps += 1
        self._intake += float((spent + stored).mean())
        power = self._intake / (_PRIOR_STEPS + self._steps)
        # The rate at that power, as a multiple of the rate without fading.
        self._strength += float(np.mean(np.log1p(gain * power)) / np.log1p(power))
        strength = self._strength / self._steps or 1.0
        return power, float(np.expm1(strength * np.log1p(power)) / power)
