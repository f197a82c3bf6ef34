"""What the tuned PPO and DQN use on a finite model, none of which reads its table.

PPO centres its rewards in the same way in any one life.
"""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork

_RAMPS = 7  # For each part of the state, at most.
_REMEMBERED_STEPS = 500
_VALUE_GAIN = 10


class CentredRewards(VecEnvWrapper):
    """Rewards less their recent mean, and scaled to the standard deviation `spread`.

    With a discount near 1, the mean reward would make values far larger than their differences.
    If they are not to be `centred`, they are only scaled, to that root mean square.
    """

    def __init__(self, venv: VecEnv, spread: float, centred: bool = True) -> None:
        super().__init__(venv)
        self._centred = centred
        self._spread, self._steps, self._mean, self._variance = spread, 0, 0.0, 0.0

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        self._steps += 1
        weight = 1 / min(self._steps, _REMEMBERED_STEPS)
        if self._centred:
            self._mean += weight * (float(rewards.mean()) - self._mean)
        centred = rewards - self._mean
        self._variance += weight * (float(np.mean(centred**2)) - self._variance)
        return observations, centred * self._spread / (self._variance**0.5 or 1), dones, infos


class FallingEntropy(BaseCallback):
    """Lowers PPO's entropy weight linearly to 0, for which SB3 takes no schedule.

    At first it keeps every action in use until the critic knows its worth. At the end it would
    keep the likeliest action, which is the one that is scored, from being the best.
    """

    model: Any

    def _on_training_start(self) -> None:
        self._first = self.model.ent_coef

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        done = self.model.num_timesteps / self.locals["total_timesteps"]
        self.model.ent_coef = self._first * (1 - done)


class Ramps(BaseFeaturesExtractor):
    """Each part of a normalised state, and ramps from −1 to 1 over ever wider stretches of it.

    A network then tells a charge of 1 from one of 2 as easily as 30 from 60.

    Args:
        space: That of `FiniteEHNormalized-v0`.
        largest: Each part's largest value, as the space of `FiniteEH-v0` shows it. For a real
            part, the number of its highest level.
        levels: For each part, how its levels are observed, or nothing if it is a whole number.
    """

    def __init__(
        self, space: Any, largest: list[int], levels: list[list[float]] | None = None
    ) -> None:
        parts, centres, half_widths = [], [], []
        for part, top in enumerate(largest):
            spaced = np.unique(np.geomspace(1, top + 1, _RAMPS + 1).round() - 1).astype(int)
            knots, own = np.arange(top + 1) if top <= _RAMPS else spaced, levels and levels[part]
            observed = np.array(own)[knots] if own else 2 * knots / max(top, 1) - 1
            parts += [part] * (len(observed) - 1)
            centres += list((observed[1:] + observed[:-1]) / 2)
            half_widths += list(np.diff(observed) / 2)
        super().__init__(space, len(largest) + len(parts))
        self.register_buffer("parts", torch.tensor(parts, dtype=torch.long))
        self.register_buffer("centres", torch.tensor(centres, dtype=torch.float32))
        self.register_buffer("half_widths", torch.tensor(half_widths, dtype=torch.float32))

    parts: torch.Tensor
    centres: torch.Tensor
    half_widths: torch.Tensor

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        ramps = (observations[:, self.parts] - self.centres) / self.half_widths
        return torch.hstack([observations, ramps.clamp(-1, 1)])


class _Dueling(torch.nn.Module):
    """The outputs' mean is the state's value, and the rest are the far smaller advantages."""

    def __init__(self, scale: float) -> None:
        super().__init__()
        self._scale = scale

    def forward(self, outputs: torch.Tensor) -> torch.Tensor:
        mean = outputs.mean(dim=1, keepdim=True)
        return self._scale * (_VALUE_GAIN * mean + (outputs - mean))


class DuelingPolicy(DQNPolicy):
    """A dueling Q-network for rewards with the standard deviation `spread`."""

    def __init__(self, *arguments: Any, spread: float, **keywords: Any) -> None:
        self._spread = spread
        super().__init__(*arguments, **keywords)

    def make_q_net(self) -> QNetwork:
        network = super().make_q_net()
        network.q_net.append(_Dueling(self._spread))
        return network

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"spread": self._spread}
