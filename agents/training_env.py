"""The environment that the tuned learners train on."""

from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from eh_gym.agents.baselines import OverflowAware
from eh_gym.agents.vec_env import BlockVecEnv
from eh_gym.dynamics import marginal_rate
from eh_gym.problem import Problem
from eh_gym.protocols import Value
from eh_gym.scaling import Scaling
from eh_gym.scoring.evaluation import evaluate
from eh_gym.theory import bound_by_arrival, bounds, critical_point

_DEEP_BATTERY_FRACTION = 0.04


class TrainingEnv(BlockVecEnv):
    """`BlockIIDEHNormalized-v0`, started at random charges, with a centred and scaled reward.

    Most of the reward's variance comes from the arrivals. Subtracting each arrival's share of Θ̄
    removes it. Adding the overflow-aware baseline's gap, a constant, then keeps values near zero.
    No action affects either term, so the best policy stays the same.

    Where the battery holds dozens of blocks of ordinary harvest, a learner turns greedy before its
    critic finds out what charge is worth. There the reward is centred on the energy drawn: each
    change of the leftover is priced. Those changes sum to nothing in the long run.
    """

    def __init__(self, problem: Problem, num_envs: int) -> None:
        self._critical, self._fraction = critical_point(problem)
        # Short episodes keep every charge in view, not only those that the policy settles at.
        blocks = max(round(4 / self._fraction), 32)
        super().__init__(num_envs, problem=problem, max_episode_steps=blocks)
        self._scaling = Scaling.of(problem)
        theorem2 = bounds(problem)
        upper = theorem2.upper
        gap = upper - evaluate(problem, OverflowAware(problem), 1e-3 * upper).throughput
        # Rounded, so that the last digits of the evaluation cannot change a training run.
        self._offset = float(f"{gap:.2g}")
        typical_power = self._critical * self._fraction
        # What a change of the typical power by its own size is worth.
        self._reward_unit = typical_power * marginal_rate(typical_power)
        deep = 2 * theorem2.large_arrival_probability < self._fraction < _DEEP_BATTERY_FRACTION
        self._price = marginal_rate(typical_power) / problem.block_length if deep else 0

    def _starting_charges(self) -> Value:
        return self.problem.battery_capacity * self._rng.random(self.num_envs)

    def step_wait(self) -> VecEnvStepReturn:
        radio = self._batch.radio
        centre = bound_by_arrival(self.problem, self._critical, self._fraction, radio.arrival)
        if self._price:
            supply = radio.dynamics.supply(radio.charge, radio.arrival)
            asked = self._scaling.powers(
                radio.dynamics, radio.charge, radio.arrival, *self._actions.T.astype(float)
            )
            leftover = radio.dynamics.spend(supply, radio.arrival, *asked)[2]
            centre -= self._price * (leftover - (radio.charge - radio.arrival))
        observations, rewards, dones, infos = super().step_wait()
        return observations, (rewards - centre + self._offset) / self._reward_unit, dones, infos
