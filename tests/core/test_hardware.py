"""Links and nodes, and the figures that describe them."""

from datetime import timedelta

import pytest

import eh_gym
from eh_gym import InputError, Link, Node, Problem


def slowest(given):
    return Node(1, 0, 1, given, 1e-3).slowest


@pytest.mark.parametrize(
    ("given", "seconds"),
    [
        *[(".5h", 1800), ("0.5h", 1800), ("1.h", 3600), ("1h.5min", 3630), ("+5min", 300)],
        *[("h", 3600), ("1 h 30 min", 5400), ("1:30:00", 5400), (".5", 0.5), ("90", 90)],
        (timedelta(days=1, seconds=5), 86_405),
    ],
)
def test_a_duration_is_read_as_it_is_written(given, seconds):
    assert slowest(given) == seconds


@pytest.mark.parametrize("given", ["1,5h", ",5h", "1 5h", "1.5.2h", "1+5h", "-5min", "1,000", "."])
def test_digits_are_never_run_together(given):
    with pytest.raises(InputError, match="a length of time"):
        slowest(given)


@pytest.mark.parametrize("fading", ["exponential:mean=2", "1:0.9,500:0.1"])
def test_a_links_outage_cost_suits_any_fading(run, fading):
    link = Link(100, -90, slot_seconds=1, sleep_watts=0.02)
    problem = Problem(2, 50, {0: 0.5, 12: 0.5}, fading, link.device(fading))
    printed = run(
        f"bounds -T 2 -B 50 --arrivals 0:0.5,12:0.5 --fading {fading} --path-loss-db 100 "
        "--noise-dbm -90 --slot-seconds 1 --sleep-watts 0.02 --tolerance 0.01"
    )
    assert f"{eh_gym.solve(problem, 0.01).throughput:.4f}"[:-1] in printed
    assert link.device("rayleigh") == link.device() == eh_gym.Device(2, 64)
