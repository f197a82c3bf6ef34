"""The environment that the tuned learners train on."""

from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from eh_gym.agents.baselines import OverflowAware
from eh_gym.agents.vec_env import BlockVecEnv
from eh_gym.dynamics import marginal_rate
from eh_gym.problem import Problem
from eh_gym.protocols import Value
from eh_gym.scoring.evaluation import evaluate
from eh_gym.theory import bound_by_arrival, bounds, critical_point


class TrainingEnv(BlockVecEnv):
    """`BlockIIDEHNormalized-v0`, started at random charges, with a centred and scaled reward.

    Most of the reward's variance comes from the arrivals. Subtracting each arrival's share of Θ̄
    removes it. Adding the overflow-aware baseline's gap, a constant, then keeps values near zero.
    No action affects either term, so the best policy stays the same.
    """

    def __init__(self, problem: Problem, num_envs: int) -> None:
        self._critical, self._fraction = critical_point(problem)
        # Short episodes keep every charge in view, not only those that the policy settles at.
        blocks = max(round(4 / self._fraction), 32)
        super().__init__(num_envs, problem=problem, max_episode_steps=blocks)
        upper = bounds(problem).upper
        gap = upper - evaluate(problem, OverflowAware(problem), 1e-3 * upper).throughput
        # Rounded, so that the last digits of the evaluation cannot change a training run.
        self._offset = float(f"{gap:.2g}")
        typical_power = self._critical * self._fraction
        # What a change of the typical power by its own size is worth.
        self._reward_unit = typical_power * marginal_rate(typical_power)

    def _starting_charges(self) -> Value:
        return self.problem.battery_capacity * self._rng.random(self.num_envs)

    def step_wait(self) -> VecEnvStepReturn:
        arrival = self._batch.radio.arrival
        centre = bound_by_arrival(self.problem, self._critical, self._fraction, arrival)
        observations, rewards, dones, infos = super().step_wait()
        return observations, (rewards - centre + self._offset) / self._reward_unit, dones, infos
