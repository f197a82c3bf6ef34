"""Independent references and small helpers that the tests share."""

import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import eh_gym

ROOT = Path(__file__).parent.parent
newer_gymnasium = pytest.mark.skipif(
    gym.__version__ == "1.2.0", reason="It lacks DiscretizeAction, and cannot nest these wrappers."
)

# From a separate implementation: E_c, q, upper bound, optimum, Policy 1, overflow-aware, greedy.
REFERENCE = {
    "default": (6.534247, 0.268344, 0.805369, 0.722458, 0.664951, 0.691783, 0.567215),
    "bernoulli": (6.451613, 0.3, 0.932612, 0.744635, 0.713336, 0.713336, 0.518915),
    "iid": (10, 0.1, 0.5, 0.346643, 0.290231, 0.290231, 0.172972),
    "long-block": (2.217295, 0.3, 0.740387, 0.646725, 0.619904, 0.619904, 0.518915),
    "rare-bursts": (259.740260, 0.05, 1.975102, 1.454973, 1.428702, 1.428702, 0.216187),
    "large-battery": (53.75, 0.093023, 1.292481, 1.278498, 1.192867, 1.242383, 0.864858),
    "low-snr": (0.167424, 0.289593, 0.051192, 0.049975, 0.048118, 0.048177, 0.048410),
    "oversupply": (3.205882, 0.293578, 0.666153, 0.579594, 0.532051, 0.533130, 0.495943),
    "exponential": (10.03731, 0.43123, 1.25984, 1.19127, 1.13983, 1.16276, 1.07722),
    "solar": (24.904163, 0.200259, 1.292311, 1.183821, 1.084617, 1.155330, 0.766476),
}


@contextmanager
def warns(*patterns):
    """Around a block or a test: each pattern must match a DataWarning, and any other one fails."""
    with ExitStack() as stack:
        for pattern in patterns:
            stack.enter_context(pytest.warns(eh_gym.DataWarning, match=pattern))
        yield


def dependent_blocks(trace, *arguments, **options):
    """The blocks of a trace with a cycle or spells, which must be warned about."""
    with warns("takes blocks to be independent"):
        return trace.blocks(*arguments, **options)


def reference_tolerance(name):
    return 1e-4 if name == "exponential" else 1e-5


def bits(power):
    return 0.5 * np.log2(1 + np.asarray(power, float))


def random_problem(seed):
    rng = np.random.default_rng(seed)
    slots = int(rng.choice([1, 2, 3, 8, 50]))
    scale = 10 ** rng.uniform(-2, 2)
    count = rng.integers(2, 6)
    values = scale * rng.exponential(size=count)
    values[0] *= rng.integers(2)
    capacity = scale * slots ** rng.random() * 10 ** rng.uniform(-0.5, 1)
    law = dict(zip(values, rng.dirichlet(np.full(count, 2.0)), strict=True))
    return eh_gym.Problem(slots, capacity, law)


def play_slots(slots, capacity, charge, harvest, first, last):
    """One block by section II's rules. Returns (bits per slot, leftover, overflow)."""
    earned = lost = 0.0
    for slot in range(slots):
        if slot:
            lost += max(charge + harvest - capacity, 0)
            charge = min(charge + harvest, capacity)
        power = first if slot < slots - 1 else last
        assert 0 <= power <= charge + 1e-9 * capacity
        charge -= power
        earned += bits(power)
    return earned / slots, charge, lost


class Rule:
    """An agent from a function of (charge, arrival) arrays."""

    def __init__(self, powers):
        self.powers = powers

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        states = np.asarray(observation, float)
        actions = np.empty_like(states)
        actions[..., 0], actions[..., 1] = self.powers(states[..., 0], states[..., 1])
        return actions, None


def python(code, *arguments, flags=(), **options):
    """What `code` prints in a new process."""
    command = [sys.executable, *flags, "-c", code, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


# From a separate implementation, good to 5e-5 (clouds: 2e-4): Θ and Policy 1.
MARKOV_REFERENCE = {
    "spells": (0.70202, 0.58045),
    "clouds": (1.3709, 1.2706),
    "rayleigh": (1.29158, 1.20496),
    "block-fading": (0.65612, 0.56595),
    "shadowing": (0.37921, 0.23499),
    "storm": (0.37880, 0.23294),
}


def random_chain(rng, count, law):
    """Sparse, sticky or periodic by turns. A ring through all the regimes joins them."""
    weights = rng.random((count, count)) * (rng.random((count, count)) < rng.choice([0, 0.4, 1]))
    weights += np.roll(np.eye(count), 1, axis=1) + np.eye(count) * rng.choice([0, 0, 50])
    return eh_gym.Markov(weights / weights.sum(axis=1)[:, None], [law() for _ in range(count)])


def random_markov_problem(seed):
    rng, base = np.random.default_rng(seed), random_problem(seed)

    def law(scale):
        return lambda: dict(zip(scale * rng.exponential(size=2), (0.4, 0.6), strict=True))

    arrivals = random_chain(rng, rng.integers(1, 7), law(base.arrivals.mean))
    fadings = [
        None,
        {0: 0.2, 0.5: 0.4, 3: 0.4},
        "rayleigh",
        random_chain(rng, 2, law(10.0 ** rng.integers(-2, 3))),
    ]
    return eh_gym.Problem(base.block_length, base.battery_capacity, arrivals, fadings[seed % 4])


def sunny_days(days, per_day=24, seed=0):
    """Made-up sunlight: half a sine by day, times weather that lasts for a day or two."""
    rng, count = np.random.default_rng(seed), days * per_day
    weather = np.interp(
        np.arange(count) / per_day, np.arange(days + 1), rng.uniform(0.15, 1, days + 1)
    )
    height = np.maximum(-np.cos(2 * np.pi * (np.arange(count) + 0.5) / per_day), 0)
    return (900 * height * weather * rng.uniform(0.85, 1, count)).round(1)
