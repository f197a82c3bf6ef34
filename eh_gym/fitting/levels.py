"""A law with few values that stands for many readings."""

import numpy as np

from eh_gym.model.laws.finite import FiniteLaw
from eh_gym.support.types import Floats


def few_levels(energies: Floats, most: int) -> FiniteLaw:
    """Cut the cell that varies most at its mean, until there are `most`. The mean is kept."""
    cells, spreads = [energies], [float(np.ptp(energies))]
    while len(cells) < most and max(spreads) > 0:
        widest = int(np.argmax(spreads))
        cell, _ = cells.pop(widest), spreads.pop(widest)
        above = cell > np.clip(cell.mean(), cell.min(), np.nextafter(cell.max(), 0))
        for part in (cell[~above], cell[above]):
            cells.append(part)
            # On the root, since the rate bends most at small energies.
            spreads.append(len(part) * np.sqrt(part).var() if np.ptp(part) else 0.0)
    return FiniteLaw([cell.mean() for cell in cells], [len(cell) / len(energies) for cell in cells])
