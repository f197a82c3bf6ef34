"""Links and nodes, and the figures that describe them."""

import json
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

import eh_gym
from eh_gym import InputError, Link, Node, Problem
from eh_gym.model.node import as_hardware


def slowest(given):
    return Node(1, 0, 1, given, 1e-3).slowest


@pytest.mark.parametrize(
    ("given", "seconds"),
    [
        *[(".5h", 1800), ("0.5h", 1800), ("1.h", 3600), ("1h.5min", 3630), ("+5min", 300)],
        *[("h", 3600), ("1 h 30 min", 5400), ("1:30:00", 5400), (".5", 0.5), ("90", 90)],
        *[("60 mins", 3600), ("2 Hrs", 7200), ("10MIN", 600), ("1 hr 30 secs", 3630)],
        *[("1w", 604_800), ("2 weeks", 1_209_600), (timedelta(days=1, seconds=5), 86_405)],
        *[(np.timedelta64(1, "h").astype(f"m8[{unit}]"), 3600) for unit in ("h", "s", "ns")],
    ],
)
def test_a_duration_is_read_as_it_is_written(given, seconds):
    assert slowest(given) == seconds


@pytest.mark.parametrize(
    "given",
    ["1,5h", ",5h", "1 5h", "1.5.2h", "1+5h", "-5min", "1,000", ".", "1M", np.timedelta64(1, "M")],
)
def test_digits_are_never_run_together(given):
    with pytest.raises(InputError, match="a length of time"):
        slowest(given)


def test_a_datasheets_figures_are_the_plain_ones():
    plain = Node(1.5e-4, 2e-5, 0.15, 600, 5, 0.05, 4, 30)
    assert Node("150uW", "20 µW", "150mJ", "10min", "5s", "5%", "4000mV", "30s") == plain
    assert Node("0.15mW", "5uA", "37.5mAs", 600, "5", "0.05", 4, 30) == plain
    link = Link("100dB", "-90dBm", peak_watts="20dBm", efficiency="30%", bandwidth_hz="125kHz")
    assert link == Link(100, -90, peak_watts=0.1, efficiency=0.3, bandwidth_hz=125_000)


@pytest.mark.parametrize("volts", ["3.7v", "3.7 Volts", "3.2-4.2", "3.2V - 4.2V", "3.2 to 4.2 v"])
@pytest.mark.parametrize("battery", ["3000mah", "3000mAH", "3000 MAH", "3ah", "11100mwh"])
def test_units_are_read_as_people_type_them(volts, battery):
    node = Node("37mw", "10ma", volts=volts, slot_seconds=1)
    assert (node.watts_per_reading, node.sleep_watts) == pytest.approx((0.037, 0.037))
    assert node.joules(node.battery(battery)) == pytest.approx(3 * 3.7 * 3600)


def test_a_length_of_time_is_never_taken_for_its_count():
    hour = np.timedelta64(3600 * 10**9, "ns")
    assert Node(1, 1, slot_seconds=hour, dark_days=48 * hour) == Node(
        1, 1, slot_seconds=3600, dark_days=2
    )
    with pytest.raises(InputError, match="is a length of time"):
        Node(1, hour)


@pytest.mark.parametrize(
    ("volts", "battery", "words"),
    [
        (3.7, "630100 mWh", "630.1 Wh (2269 kJ; 170.3 Ah at 3.7 V)"),
        (4, "5mAh", "20 mWh (72 J; 5 mAh at 4 V)"),
        (None, "0.36 J", "100 uWh (360 mJ)"),
        (None, "999.99 mWh", "1 Wh (3.6 kJ)"),
        ("3.0-4.2", "3000mAh", "10.8 Wh (38.88 kJ; 3000 mAh at 3.6 V)"),
        (
            "3.0-4.2",
            "10.8Wh",
            "10.8 Wh (38.88 kJ; a cell of 3000 mAh or a capacitor of 9000 F, from 3 to 4.2 V)",
        ),
    ],
)
def test_a_battery_is_shown_in_units_that_suit_it(volts, battery, words):
    node = Node(1, 1, volts=volts, slot_seconds=1).with_battery(battery)
    assert node.describe_battery(node.battery(battery)) == words


@pytest.mark.parametrize("battery", ["3000", "3000 cells", "3000mA"])
def test_a_battery_that_cannot_be_read_is_told_of_mah(battery):
    with pytest.raises(InputError, match="3000mAh"):
        Node(1, 1, volts=3.7, slot_seconds=1).battery(battery)


def test_a_capacitor_holds_the_energy_of_its_window_and_a_current_empties_it_in_time():
    node = Node(1, "6uA", 1, 9, 1, volts="2.2:5", slot_seconds=1)
    capacity = node.battery("100F")
    assert node.joules(capacity) == pytest.approx(100 * (25 - 4.84) / 2)
    assert node.joules(capacity) / node.sleep_watts == pytest.approx(100 * 2.8 / 6e-6)
    assert node.describe_battery(capacity) == "280 mWh (1.008 kJ; 100 F from 2.2 to 5 V)"
    cell = replace(node, volts=3.7)
    assert cell.describe_battery(cell.battery("1332 J")) == "370 mWh (1.332 kJ; 100 mAh at 3.7 V)"
    assert as_hardware(json.loads(json.dumps(vars(node)))) == node


@pytest.mark.parametrize(
    ("figures", "cause"),
    [
        ({"sleep_watts": "150mJ"}, "sleep_watts must be a power.*'150mJ' is an energy"),
        ({"joules_per_report": "6uA", "volts": 3}, "must be an energy.* is a current"),
        ({"slowest": "20uW"}, "slowest must be a length of time.* is a power"),
        ({"leak_per_day": "10min"}, "must be a share.* is a length of time"),
        ({"volts": "3A"}, "must be a voltage.* is a current"),
        ({"sleep_watts": "6uA"}, "is a current; give --volts"),
        ({"joules_per_report": "1F", "volts": 5}, "as in --volts 2.2:5"),
        ({"volts": "5:2.2"}, "lowest and highest"),
        *[({"sleep_watts": text}, "a power") for text in ("1,5mW", "1 000 W", "2MW", "3mWx", True)],
        *[({"sleep_watts": text}, "at least 0") for text in ("-2uW", "nan", "1e999W")],
    ],
)
def test_a_wrong_unit_is_refused_by_name(figures, cause):
    usual = {"sleep_watts": 0, "joules_per_report": 1, "slowest": 9, "fastest": 1}
    with pytest.raises(InputError, match=cause):
        Node(1, **usual | figures)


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
