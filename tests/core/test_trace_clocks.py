"""Logs as real loggers write them: they sleep, report on change, glitch and mix sensors."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from logs import DAY, TWO_DAYS, log, read
from support import dependent_blocks, sunny_days, warns

from eh_gym import InputError, read_trace


@warns("does not fit", "gaps recur", "readings are missing", "timestamps have .* gap")
def test_a_logger_that_sleeps_gives_no_blocks_until_its_gaps_have_a_meaning():
    whole = log(TWO_DAYS)
    for sleeping in (whole.where(whole > 0), whole[(whole > 0) | (whole.index.hour % 23 == 0)]):
        with pytest.raises(InputError, match=r"same hours.*170.06 with gaps='zero'.*Set gaps"):
            read(sleeping).blocks()
        assert read(sleeping, gaps="zero").blocks().energies.tolist() == TWO_DAYS.tolist()
        assert read(sleeping, gaps="skip").blocks().energies.mean() == pytest.approx(
            sleeping.mean()
        )
    with pytest.raises(InputError, match="even intervals"):
        read_trace(pd.Series(np.tile(np.where(DAY, DAY, np.nan), 9))).blocks()


@warns("as in a log of changes", "timestamps have .* gap")
def test_a_log_of_changes_is_held():
    rng = np.random.default_rng(0)
    levels = np.tile([900, 10], 40)
    whole = log(
        np.repeat(levels + rng.random(80), np.where(levels > 10, 1, rng.integers(1, 12, 80))),
        step="min",
    )
    changes = pd.concat([whole[whole.diff() != 0], whole[-1:]]).groupby(level=0).first()
    with pytest.raises(InputError, match="gaps='hold'"):
        read(changes).blocks()
    assert read(changes, gaps="hold", every="1min").readings == pytest.approx(whole.to_numpy())


@pytest.mark.parametrize("seed", range(6))
@warns("does not fit", "timestamps have .* gap")
def test_scattered_gaps_and_one_outage_need_no_choice_and_keep_the_time_of_day(seed):
    whole, rng = log(sunny_days(30)), np.random.default_rng(seed)
    kept = rng.random(len(whole)) > 0.03
    kept[100 : 100 + 60 * seed], kept[0] = False, True
    trace = read(whole[kept])
    blocks = trace.blocks()
    assert blocks.places.tolist() == np.flatnonzero(kept).tolist()
    assert blocks.time_of_day.tolist() == (3600 * whole.index.hour[kept]).tolist()
    assert set(trace.blocks(6).time_of_day) == {0, 21_600, 43_200, 64_800}
    assert trace.blocks(6)[3:9].places.tolist() == trace.blocks(6).places[3:9].tolist()


@pytest.mark.parametrize(
    ("burst_rows", "warned"), [(30, []), (300, ["does not fit", "of the energy"])]
)
def test_uneven_steps_are_resampled_with_their_energy_kept(burst_rows, warned):
    quiet, burst = (
        log([2] * 30, step="10min"),
        log([400] * burst_rows + [2], "2024-05-06 02:21", "s"),
    )
    uneven, energy = pd.concat([quiet, burst]).sort_index(), 2 * 18_000 + 398 * burst_rows
    with warns("uneven steps"), pytest.raises(InputError, match=r"uneven steps.*Set every"):
        read(uneven, gaps="hold").blocks()
    with warns(*warned):
        for every in ("10min", "1h", 30, pd.Timedelta(minutes=4)):
            trace = read(uneven, every=every, gaps="hold")
            assert trace.blocks().energies.sum() * trace.interval == pytest.approx(energy)


@warns("share their timestamps", "does not fit")
def test_a_clock_that_jitters_or_is_coarser_than_the_rows_has_no_gaps():
    whole = log(sunny_days(3))
    jittered = whole.set_axis(
        whole.index + pd.to_timedelta(np.random.default_rng(0).integers(-40, 40, 72), "s")
    )
    assert (read(jittered, gaps="zero").blocks().energies == whole).all()
    fast = log(np.arange(180) * 7 % 11, step="5s")
    trace = read(fast.set_axis(fast.index.floor("min")))
    assert (trace.interval, trace.blocks().energies.tolist()) == (5, fast.tolist())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("zone", "step"),
    [
        ("Europe/Berlin", "15min"),
        ("Europe/London", "h"),
        ("America/Denver", "h"),
        ("Australia/Sydney", "h"),
    ],
)
@pytest.mark.parametrize("written", ["with its offset", "naive", "naive and newest first"])
def test_summer_time_is_no_gap(zone, step, written):
    times = pd.date_range("2024-03-01", "2024-11-10", freq=step, tz=zone, name="time")
    whole = pd.Series(np.arange(len(times)) * 7 % 11, times, name="power")
    shown = whole if written == "with its offset" else whole.tz_localize(None)
    if "newest" in written:
        with warns("newest to oldest"):
            trace = read(shown[::-1])
    else:
        trace = read(shown)
    assert trace.readings.tolist() == whole.tolist()
    assert (np.ptp(np.diff(trace.times)), dependent_blocks(trace).time_of_day[0]) == (0, 0)


def test_a_column_that_is_no_clock_is_not_taken_for_one_and_the_clock_can_be_named():
    sunrise = pd.DataFrame(
        {"power": TWO_DAYS, "first light": ["06:13:00"] * 24 + ["06:11:00"] * 24}
    )
    sunrise["sunrise"] = np.repeat(pd.to_datetime(["2024-05-06 06:13", "2024-05-05 06:11"]), 24)
    assert (read_trace(sunrise, "power").readings == TWO_DAYS).all()
    assert read_trace(sunrise, "power").interval is None
    daily = pd.DataFrame(
        {"day": np.arange(20240101, 20240113), "wh": 1000 + 100 * DAY[6:18] % 1300}
    )
    assert (read_trace(daily, "wh").interval, read_trace(daily, "wh").notes) == (86_400, ())
    odd = pd.DataFrame({"power": DAY, "n": 1_715_000_000 + 60 * np.arange(24)})
    assert [read_trace(odd, "power", time_column=name).interval for name in (None, "n", 1)] == [
        None,
        60,
        60,
    ]
    assert read(log(DAY)[::-1], time_column="none").readings.tolist() == DAY[::-1].tolist()
    bare = read_trace(odd.assign(n=log(DAY, "2024-05-06 20:00").index.strftime("%H:%M")), "power")
    assert (bare.interval, bare.notes, bare.readings.tolist()) == (3600, (), DAY.tolist())
    with pytest.raises(InputError, match="does not run like a clock"):
        read_trace(sunrise.assign(noise=np.tile([3, 1], 24)), "power", time_column="noise")


@pytest.mark.parametrize("decimals", [5, 12])
@warns("does not fit")
def test_serial_dates_keep_their_step(decimals):
    serial = pd.DataFrame(
        {"Date": (45_418 + np.arange(200) / 144).round(decimals), "power": np.arange(200) * 7 % 11}
    )
    trace = read_trace(serial, "power")
    assert (trace.interval, trace.notes, trace.blocks().time_of_day[6]) == (600, (), 3600)


@warns("stray time")
def test_a_stray_time_makes_no_gap_of_decades():
    whole = log(TWO_DAYS)
    stray = whole.set_axis(whole.index.where(np.arange(48) != 27, pd.Timestamp(0)))
    assert read(stray, gaps="zero").readings.tolist() == TWO_DAYS.tolist()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"gaps": "zeros"}, "did you mean 'zero'"),
        ({"every": "soon"}, "length of time"),
        ({"every": "1h", "time_column": "none"}, "needs a clock"),
        ({"where": "pv"}, "must map"),
        ({"where": {"sensor": "pv"}}, "no column 'sensor'"),
        ({"encoding": "hex"}, "no text encoding"),
        ({"encoding": "utf-16"}, "not in the encoding"),
    ],
)
def test_a_bad_option_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        read(log(DAY), **options)


@warns("readings are missing")
def test_small_things():
    def text(content, column=None, encoding="utf-8"):
        Path("log.txt").write_bytes(content.encode(encoding))
        return read_trace("log.txt", column)

    assert text("state\n3\nunavailable\nunknown\n5\n").missing == 2
    meter = text(
        "Datum;Od;Do;111222-333444\n"
        + "".join(f"06.05.2024;0{h}:00;0{h + 1}:00;{h % 3},5;\n" for h in range(8))
    )
    assert (meter.notes, meter.interval) == ((), 3600)
    scope = (
        "Date\t2024/05/06\t\t2024/05/06\t\n" * 3
        + "X_Value\tVolts\tX_Value\tAmps\tComment\n0.00\t1.5\t0.00\t0.2\n0.01\t1.9\t0.01\t0.3\n"
    )
    assert text(scope, "Volts").values.tolist() == [1.5, 1.9]
    with pytest.raises(InputError, match="V and W"):
        text("n,PV\n1,3 W\n2,4 V\n", "PV")
    for names, encoding in [
        ("日時,発電量", "cp932"),
        ("Время,Мощность", "cp1251"),
        ("Größe,W/m²", "cp1252"),
    ]:
        assert text(names + "\n1,5\n3,7.5\n", 1, encoding).name.endswith(names.split(",")[1])
