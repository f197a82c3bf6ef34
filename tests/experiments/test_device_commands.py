"""The commands, on a device."""

import re

import pandas as pd
import pytest

from eh_gym.experiments.cli.main import main


@pytest.mark.slow
@pytest.mark.usefixtures("_no_figures")
def test_each_throughput_is_shown_with_its_outage(run):
    assert re.search(r"optimum +0\.4332.*outage 1\.1", run("bounds --scenario sleepy"))
    assert "outage %" in run("compare --scenario sleepy --agents policy1,optimal --out out")
    rows = pd.read_csv("out/results.csv").set_index("agent")
    assert list(rows.throughput) == pytest.approx([-0.1666, 0.43321], abs=1e-4)
    assert rows.outage_share["optimal"] == pytest.approx(0.011, abs=1e-3)


@pytest.mark.filterwarnings("always::eh_gym.DataWarning")
def test_too_small_a_harvest_is_said_once_and_only_of_the_users_own_problem(capsys):
    problem = ["-T", "1", "--arrivals", "0:0.5,4:0.5", "--device"]
    assert main(["evaluate", "optimal", *problem, "sleep_power=4"]) == 0
    assert capsys.readouterr().err.count("dark for at least 50.0%") == 1
    assert main(["size", "--share", "0.5", *problem, "sleep_power=1"]) == 0
    assert "cannot pay" not in capsys.readouterr().err
