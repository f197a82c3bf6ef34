"""How long a run must be, given all that has memory: the battery, the regimes and the episodes."""

import math

from eh_gym.model.conditions import ExogenousProcess
from eh_gym.model.problem import Problem
from eh_gym.model.theory import critical_point
from eh_gym.scoring.live.estimate import STRETCHES, Stretches, stretches_each

_FEWEST_BLOCKS = 2048
_MOST_BLOCKS = 4_000_000  # Over all the radios; this keeps memory under 1 GB.
_WARM_UP, _SHORTEST_STRETCH = 8, 12  # In units of a memory.
_WARM_UP_SHARE = 1 / 8


class RunLength:
    """All lengths are in blocks of one radio.

    Attributes:
        most: The longest run that fits in memory.
        shortest: No shorter run gives an interval at all.
    """

    def __init__(self, problem: Problem, radios: int, alike: bool) -> None:
        self._radios, self._kinds = radios, 1 if alike else radios
        self._pieces = stretches_each(radios, alike)
        self._battery = 1 / critical_point(problem)[1]  # A full battery lasts about so long.
        self._regimes = ExogenousProcess(problem).relaxation_time
        self._warm_up = math.ceil(_WARM_UP * self._battery)
        self.most = max(_MOST_BLOCKS // radios, 2 * self._warm_up)
        self.shortest = 2 * self._pieces + 2

    def needs(self, episode: int, noise: int) -> dict[str, int]:
        """The blocks that each kind of memory needs, by its description.

        Args:
            episode: An episode's length, or 0 if none ends.
            noise: For how long the policy keeps its random noise.
        """
        # After the warm-up, more radios do as well as more time.
        in_all = STRETCHES * _SHORTEST_STRETCH / self._radios
        stretches = in_all if self._kinds == 1 else self._pieces * _SHORTEST_STRETCH
        measured = {
            f"a battery that lasts about {self._battery:,.0f} blocks": max(
                stretches * self._battery, _FEWEST_BLOCKS / self._radios
            ),
            f"regimes that last about {self._regimes:,.0f} blocks": in_all * self._regimes,
            f"noise that the policy keeps for {noise:,} blocks": 2 * self._pieces * noise,
            f"episodes of {episode:,} blocks": episode,
        }
        return {cause: self._with_warm_up(blocks) for cause, blocks in measured.items()}

    def _with_warm_up(self, blocks: float) -> int:
        return math.ceil(max(blocks + self._warm_up, blocks / (1 - _WARM_UP_SHARE))) + 1

    def stretches(self, blocks: int, episode: int) -> Stretches:
        """The part of a run that counts: all after the warm-up, cut down to whole episodes."""
        counted = blocks - max(min(self._warm_up, blocks // 2), int(_WARM_UP_SHARE * blocks), 1)
        if episode and counted - counted % episode >= self._pieces:
            counted -= counted % episode
        return Stretches(counted, self._pieces, self._kinds)
