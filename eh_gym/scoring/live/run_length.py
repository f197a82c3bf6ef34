"""How long a run must be, given all that has memory: the battery, the regimes and the episodes."""

import math

from eh_gym.kinds.losses import Losses
from eh_gym.scoring.live.estimate import STRETCHES, Estimate, Stretches, stretches_each

_FEWEST_BLOCKS = 2048
_WARM_UP, _SHORTEST_STRETCH = 8, 12  # In units of a memory.
_WARM_UP_SHARE = 1 / 8


class RunLength:
    """All lengths are in blocks of one env, or in a finite model's steps.

    Attributes:
        most: The longest run that fits in memory.
        shortest: No shorter run gives an interval at all.
    """

    def __init__(self, losses: Losses, step_name: str, envs: int, alike: bool) -> None:
        self._envs, self._kinds = envs, 1 if alike else envs
        self._pieces = stretches_each(envs, alike)
        self._losses, self._unit = losses, f"{step_name}s"
        self._warm_up = math.ceil(_WARM_UP * losses.memory)
        self.shortest = 2 * self._pieces + 2
        longest = min(2 * self._warm_up, losses.most_samples / envs)
        self.most = max(losses.most_blocks // envs, int(longest), self.shortest)

    def needs(self, episode: int, noise: int) -> dict[str, int]:
        """The blocks that each kind of memory needs, by its description.

        Args:
            episode: An episode's length, or 0 if none ends.
            noise: For how long the policy keeps its random noise.
        """
        # After the warm-up, more envs do as well as more time.
        in_all = STRETCHES * _SHORTEST_STRETCH / self._envs
        stretches = in_all if self._kinds == 1 else self._pieces * _SHORTEST_STRETCH
        losses, unit = self._losses, self._unit
        state, regimes = losses.memory, losses.regime_memory
        needed = {
            f"{losses.memory_name} that lasts about {state:,.0f} {unit}": max(
                stretches * state, _FEWEST_BLOCKS / self._envs
            ),
            f"regimes that last about {regimes:,.0f} {unit}": in_all * regimes,
            f"noise that the policy keeps for {noise:,} {unit}": 2 * self._pieces * noise,
            f"episodes of {episode:,} {unit}": episode,
        }
        return {cause: self._with_warm_up(blocks) for cause, blocks in needed.items()}

    def to_get_stuck(self, found: Estimate) -> float:
        """The blocks after which nearly all the envs are in the states that they never leave."""
        return _WARM_UP * found.steps_to_get_stuck

    def _with_warm_up(self, blocks: float) -> int:
        return math.ceil(max(blocks + self._warm_up, blocks / (1 - _WARM_UP_SHARE))) + 1

    def stretches(self, blocks: int, episode: int) -> Stretches:
        """The part of a run that counts: all after the warm-up, cut down to whole episodes."""
        counted = blocks - max(min(self._warm_up, blocks // 2), int(_WARM_UP_SHARE * blocks), 1)
        if episode and counted - counted % episode >= self._pieces:
            whole = counted // episode
            return Stretches(whole * episode, self._pieces, self._kinds, whole)
        return Stretches(counted, self._pieces, self._kinds)
