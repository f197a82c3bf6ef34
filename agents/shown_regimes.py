"""A chain counted from the regimes that an env showed, with room for one that it has not."""

import numpy as np

from eh_gym.model.laws.categorical import CategoricalLaw, few_levels
from eh_gym.model.laws.chain import Regimes
from eh_gym.support.types import Floats, Indices

_PSEUDO_COUNT = 0.5  # Shared among the regimes.
_DARK_SPELL = 0.9  # The chance that the unknown regime lasts, for a device that sleeps.
_FEWEST_LEVELS, _LEVELS_IN_ALL = 4, 32


def successive_pairs(sizes: Indices) -> tuple[Indices, Indices]:
    """The places of (a block, the next), among those of batches of these `sizes` in a row.

    A block follows the one in the same row of the batch before, if that had as many rows.
    """
    steps = (sizes * np.append(False, sizes[1:] == sizes[:-1])).repeat(sizes)
    later = np.flatnonzero(steps)
    return later - steps[later], later


def index_of(regimes: Floats, labels: Floats) -> Indices:
    """Each regime's place in the model. One that was never seen is the last, unknown one."""
    places = labels.searchsorted(regimes)
    return np.where(labels[np.minimum(places, len(labels) - 1)] == regimes, places, len(labels))


def estimated_chain(
    values: Floats, regimes: Floats, pairs: tuple[Indices, Indices], cautious: bool
) -> Regimes:
    """The chain that was counted, with one more regime that stands for all not yet seen.

    The others get a pseudo-count towards that one, so it matters less as the counts grow. It is
    like the average of all, or if `cautious` it is a long spell with no harvest.
    """
    labels, index, visits = np.unique(regimes, return_inverse=True, return_counts=True)
    size = len(labels) + 1
    counts = np.zeros((size, size))
    np.add.at(counts, (index[pairs[0]], index[pairs[1]]), 1)
    counts[:-1, -1] = _PSEUDO_COUNT / len(labels)
    staying = _DARK_SPELL if cautious else 0.5
    counts[-1] = np.append((1 - staying) * visits / visits.sum(), staying)
    levels = max(_LEVELS_IN_ALL // size, _FEWEST_LEVELS)
    laws = [few_levels(values[index == each], levels) for each in range(len(labels))]
    laws.append(CategoricalLaw([0], [1]) if cautious else few_levels(values, levels))
    return Regimes(counts / counts.sum(axis=1, keepdims=True), laws)
