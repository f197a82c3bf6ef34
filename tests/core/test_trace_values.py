"""Running totals, codes, and several sensors in one column."""

import numpy as np
import pandas as pd
import pytest
from logs import DAY, TWO_DAYS, log, read
from support import warns

from eh_gym import DataWarning, InputError


@warns("does not fit", "spread evenly", "timestamps have .* gap")
def test_a_total_is_differenced_by_time():
    totals = log(800 + TWO_DAYS.cumsum())
    sparse = totals[(TWO_DAYS > 0) | (np.arange(48) % 47 == 0)]
    trace = read(sparse, cumulative=True)
    assert (len(trace.values), trace.blocks().energies.mean()) == (
        47,
        pytest.approx(173.6809, abs=1e-4),
    )
    for every in ("15min", "5h"):
        assert read(sparse, cumulative=True, every=every).values.sum() == pytest.approx(
            TWO_DAYS.sum()
        )


@pytest.mark.parametrize(
    ("rows", "value", "harvested"),
    [
        ([12], 0, 4535),
        ([9, 10, 11], 0, 4535),
        ([12], 3.5, 4535),
        ([12], 9e7, 4535),
        (range(6), 0, 4520),
    ],
)
def test_a_totals_glitch_is_no_harvest(rows, value, harvested):
    totals = log(50_000 + DAY.cumsum())
    totals.iloc[list(rows)] = value
    is_inside = rows[0] > 0
    with warns("glitch", *["spread evenly"] if is_inside else []):
        values = read(totals, cumulative=True).values
    assert (values.sum(), values.max() <= 700) == (pytest.approx(harvested), True)


@warns("does not fit")
def test_a_total_that_resets_each_day_keeps_each_days_harvest():
    daily = np.concatenate([(share * DAY).cumsum() for share in (1, 0.3, 0.9)])
    assert read(log(daily), cumulative=True).blocks().energies.sum() == pytest.approx(
        2.2 * DAY.sum()
    )


@pytest.mark.parametrize(
    "codes", [[214748364.7], [65534], [65535, 65533], [6553.5], [42949672.95, 32767], [-3276.8]]
)
@warns("readings are missing")
def test_wrapped_integers_are_missing(codes):
    spiked = log(DAY)
    spiked.iloc[20 : 20 + len(codes)] = codes
    assert (read(spiked).missing, read(spiked).values.sum()) == (len(codes), DAY.sum())


@warns("of the energy")
def test_a_true_burst_stays_but_draws_a_warning():
    with pytest.warns(DataWarning, match=r"1 reading.* hold 8.% of the energy"):
        assert read(log([*DAY, 31_000])).missing == 0
    assert read(log([*DAY, 655.35, 40_000, 65_535])).missing == 0


@pytest.mark.parametrize("name", ["entity_id", "what"])
@pytest.mark.parametrize("layout", ["stacked", "interleaved", "same times"])
def test_several_sensors_are_noticed_and_one_is_picked(name, layout):
    volts = log(
        230 + np.arange(24) % 3, "2024-05-06 00:00:02" if layout == "interleaved" else "2024-05-06"
    )
    table = pd.concat(
        [log(DAY).to_frame().assign(**{name: "pv"}), volts.to_frame().assign(**{name: "volts"})]
    )
    table = table if layout == "stacked" else table.sort_index(kind="stable")
    with pytest.raises(InputError, match=f"by '{name}': 'pv', 'volts'"):
        read(table)
    assert read(table, where={name: "PV"}).readings.tolist() == DAY.tolist()
    with pytest.raises(InputError, match="has 'pv', 'volts'"):
        read(table, where={name: "wind"})


def test_one_sensors_states_are_no_sensors_and_anothers_words_are_no_error():
    table = (
        log(TWO_DAYS)
        .to_frame()
        .assign(
            status=np.where(TWO_DAYS, "MPP", "night"),
            sky=np.random.default_rng(0).choice(["clear", "rain", "fog"], 48),
        )
    )
    assert read(table).notes == ()
    mixed = pd.DataFrame({"sensor": ["pv"] * 24 + ["door"] * 2, "state": [*DAY, "open", "shut"]})
    with pytest.raises(InputError, match="several sensors"):
        read(mixed, "state")
    assert read(mixed, "state", where={"sensor": "pv"}).values.tolist() == DAY.tolist()
