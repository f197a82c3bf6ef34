import base64
import csv
import os
import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import MARKOV_REFERENCE, REFERENCE, bits, warns

import eh_gym
from eh_gym.agents import Policy1, load, pretrained
from eh_gym.experiments.cli.main import build_parsers, main

OWN_AGENTS = """
import numpy as np
from eh_gym.agents import Greedy

class Hoarder:
    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        return np.zeros_like(observation), None

instance = Hoarder()

def greedy(problem):
    return Greedy(problem)

def broken(problem):
    raise RuntimeError("no such weights")
"""


@pytest.mark.slow
@pytest.mark.workers
@pytest.mark.figures
def test_compare_end_to_end(run):
    printed = run("compare --steps 8192 --seeds 2 --out run")
    frame = pd.read_csv("run/results.csv")
    assert list(zip(frame.agent, frame.seed, strict=True)) == [
        ("policy1", 0), ("greedy", 0), ("ppo", 0), ("ppo", 1), ("sac", 0), ("sac", 1),
    ]  # fmt: skip
    _, _, upper, optimum, policy1, _, greedy = REFERENCE["default"]
    assert frame.gap[:2].tolist() == pytest.approx([upper - policy1, upper - greedy], abs=1e-5)
    assert frame.regret.tolist() == pytest.approx((optimum - frame.throughput).tolist(), abs=1e-5)
    ppo = frame.throughput[2:4]
    margin = 12.7062 * abs(ppo[2] - ppo[3]) / 2
    assert re.search(rf"ppo +2 +{ppo.mean():.5f} ± {margin:.5f}", printed)
    assert re.search(r"policy1 +1 +0.66495 +0.14042 +17.44", printed)

    agent = load(Path("run", frame.agent_file[5]))
    assert eh_gym.evaluate(agent.problem, agent).throughput == pytest.approx(frame.throughput[5])
    page = Path("run/report.html").read_text()
    images = re.findall(r'src="data:image/png;base64,(.*?)"', page)
    assert {base64.b64decode(image) for image in images} == {
        file.read_bytes() for file in Path("run/figures").glob("*.png")
    }
    assert len(images) == len(list(Path("run/figures").glob("*.pdf"))) == 3
    assert not re.search(r"https?://|<script|<link", page)
    latex = Path("run/table.tex").read_text()
    assert rf"{ppo.mean():.5f} $\pm$" in latex
    assert f"$-${policy1 - greedy:.5f}" in latex

    Path("run/report.html").unlink()
    run("report run")
    assert Path("run/report.html").read_text() == page


@pytest.mark.slow
def test_compare_with_pretrained_and_ones_own_agents(run):
    Path("own_agents.py").write_text(OWN_AGENTS)
    pretrained("sac", "iid").save("saved.npz")
    agents = "sac,saved.npz,own_agents:instance,own_agents:Hoarder,own_agents.py:greedy,random"
    run(f"compare --scenario iid --pretrained --seeds 2 --agents {agents} --out run")
    frame = pd.read_csv("run/results.csv")
    assert frame.throughput[0] == frame.throughput[1] > REFERENCE["iid"][4]
    assert frame.throughput[2:5].tolist() == pytest.approx([0, 0, REFERENCE["iid"][6]], abs=1e-5)
    assert frame.method.tolist() == ["evaluate"] * 5 + ["simulate"] * 2
    assert "no such weights" in run("evaluate own_agents:broken", status=2)


def test_ones_own_module_wins_over_an_installed_one_of_its_name(run, monkeypatch):
    Path("installed").mkdir()
    Path("installed/same_name.py").write_text("")
    monkeypatch.syspath_prepend("installed")
    Path("same_name.py").write_text(OWN_AGENTS)
    assert "0.56721 bits" in run("evaluate same_name:greedy")


@pytest.mark.slow
def test_the_single_steps(run):
    printed = run("bounds -T 4 -B 20 --arrivals 0:0.7,10:0.3")
    assert all(f"{value:.6f}" in printed for value in REFERENCE["bernoulli"][2:5])
    assert "no finite entropy" in run("bounds --scenario exponential")
    trained = run("train ppo --scenario iid --steps 1 --out agent.npz")
    assert trained.endswith(run("evaluate agent.npz"))
    assert "--overwrite" in run("train ppo --steps 1 --out agent.npz", status=2)
    assert "0.66495 bits" in run("evaluate policy1")
    assert "95% interval" in run("evaluate greedy --simulate")


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("bounds -T 2.5", "whole number"),
        ("bounds -T four", "four"),
        ("bounds -B -1", "above 0"),
        ("bounds -B inf", "finite"),
        ("bounds --arrivals -1:0.5,2:0.5", "negative"),
        ("bounds --arrivals 0:0.5,2:0.4", "sum to 1"),
        ("bounds --arrivals 0:1", "always zero"),
        ("bounds --scenaro iid", "'--scenario'"),
        ("bounds --column 3", "add --trace"),
        ("bounds --trace nowhere.csv", "check the path"),
        ("compare --scenario solr", "'solar'"),
        ("compare --agents polcy1", "'policy1'"),
        ("compare --agents policy1,policy1", "twice"),
        ("compare --agents nowhere:agent", "Cannot import"),
        ("compare --agents gone.npz", "check the path"),
        ("compare --seeds 0", "whole number"),
        ("compare --pretrained -B 7", "only for the named"),
        ("compare --set gama=0.5", "'gamma'"),
        ("compar", "'compare'"),
        ("train ppo --set gama=0.5", "'gamma'"),
        ("train ppo --set policy_kwargs=3", "must be a table"),
        ("compare --agents sac --set buffer_size=100000000000000000", "refused"),
        ("bounds --arrivals markov:0.5,0.6;1,0|constant:1|constant:2", "sum to 1"),
        ("bounds -B 1Wh", "--path-loss-db"),
        ("bounds -B 1Wh --path-loss-db 100", "both the path loss and the noise"),
        ("bounds -B 1Wh --path-loss-db 100 --noise-dbm -90", "--slot-seconds"),
        ("bounds -B 1Ah --path-loss-db 100 --noise-dbm -90 --slot-seconds 1", "1Wh"),
        ("bounds --path-loss-db 100 --noise-dbm 1e-12", "in dBm"),
        ("bounds --model markov", "add --trace"),
        ("export random", "memory or randomness"),
        ("export --max-bytes 9", "--max-bytes"),
        ("benchmark json:loads", "function of (env_id"),
        ("train a2c", "Unknown algorithm"),
        ("evaluate ppo", "trained first"),
        ("size --share 0", "above 0"),
        ("sweep nowhere.toml", "check the path"),
        ("report nowhere", "study.json"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(run, command, cause):
    [line] = run(command, status=2).splitlines()
    assert cause in line
    assert not list(Path().iterdir())


class Tags(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


@warns("held-out part has mean", "does not fit")
def test_compare_on_a_trace_holds_a_part_out_and_keeps_names_as_text(run):
    name, column = "=SUM(1)<i>.csv", "<script>$x^^$ 5%_</script>"
    readings = np.tile([0, 0, 0, 0, 2, 4, 4, 2], 25) * np.repeat([1, 2], [140, 60])
    pd.DataFrame({"n": 1, column: readings}).to_csv(name, index=False)
    printed = run(
        "compare -T 4 -B 30 --scale 2 --agents policy1,greedy --out run",
        "--trace",
        name,
        "--column",
        column,
    )
    with Path("run/results.csv").open() as file:
        assert {row["scenario"][:8] for row in csv.DictReader(file)} == {"'=SUM(1)"}
    frame = pd.read_csv("run/results.csv")
    fitted, held_out = eh_gym.Problem(4, 30, 2 * readings[:140]), 2 * readings[140:]
    assert frame.throughput[0] == pytest.approx(eh_gym.evaluate(fitted, Policy1(fitted)).throughput)
    assert frame.replay_throughput[1] == pytest.approx(bits(held_out).mean(), abs=1e-6)
    assert frame.replay_optimum[0] == pytest.approx(
        eh_gym.offline_optimum(fitted, held_out, 0).throughput
    )
    assert "bound" not in printed.partition("held-out part")[2].partition("\n\n")[0]
    page = Tags(Path("run/report.html").read_text())
    assert not {"script", "i"} & page.tags
    assert f"{name}: {column}" in page.text
    assert "The model does not fit" in page.text
    assert "--battery-capacity" in run("bounds --column 1 --trace", name, status=2)


@pytest.mark.slow
def test_size_prints_sizes_and_draws_them(run):
    Path("log.csv").write_text("power\n" + "0\n0\n0\n9\n9\n9\n" * 10)
    printed = run("size --trace log.csv -T 2 --share 0.8 --out sized")
    sizes = dict(re.findall(r"^(.+?) +B = (\S+)$", printed, re.M))
    assert float(sizes["Corollary 1's threshold"]) == 13.5
    assert float(sizes["optimal"]) < float(sizes["policy1"]) < float(sizes["policy1, replayed"])
    assert Path("sized/sizing.png").read_bytes().startswith(b"\x89PNG")
    assert "--overwrite" in run("size --out sized", status=2)
    assert "no battery gives more than C(mean) = 1.00000" in run(
        "size --arrivals constant:3 --target 2"
    )


@pytest.mark.slow
def test_the_commands_on_a_problem_with_regimes_and_fading(run):
    chain = (
        "-T 2 -B 30 --arrivals 0:0.7,2:0.3 --fading "
        "markov:0.9,0.1;0.2,0.8|constant:0.1|constant:2.8"
    )
    optimum, policy1 = MARKOV_REFERENCE["shadowing"]
    assert re.search(r"do not hold.*\noptimum +0.3792", run(f"bounds {chain}"))
    assert "gap" not in run(f"evaluate policy1 {chain}")
    printed = run("compare --scenario shadowing,iid --agents policy1,water-filling --out run")
    assert "gap" not in printed.partition("iid:")[0]
    frame, page = pd.read_csv("run/results.csv"), Path("run/report.html").read_text()
    assert frame.regret[0] == pytest.approx(optimum - policy1, abs=5e-5)
    assert frame.gap.isna().tolist() == [True, True, False, False]
    assert "so there is no gap" in page
    assert not re.search(r"\bnan\b", re.sub('base64,.*?"', "", page) + printed)
    sizes = dict(
        re.findall(
            r"^(.+?) +B = (\S+)$", run(f"size --scenario shadowing --target {optimum}"), re.M
        )
    )
    assert float(sizes["optimal"]) == pytest.approx(30, rel=2e-3)


@warns("does not fit")
def test_a_file_name_that_is_not_utf8_is_no_crash(run):
    name = os.fsdecode(b"caf\xe9.csv")
    Path(name).write_text("power\n" + "0\n4\n1\n" * 9)
    assert "caf?.csv" in run("compare -B 9 --agents greedy --out run --trace", name)
    assert "no text encoding" in run("bounds -B 9 --encoding hex --trace", name, status=2)


def help_of(capsys, *arguments):
    with pytest.raises(SystemExit, match="0"):
        main(arguments)
    return capsys.readouterr().out


@pytest.mark.parametrize("command", ["compare", "bounds", "train", "evaluate", "size", "export"])
def test_the_help_is_short_and_says_how_to_see_every_option(command, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    short, full = (help_of(capsys, command, flag) for flag in ("--help", "--help-all"))
    flags = [set(build_parsers(each)[1][command]._option_string_actions) for each in (False, True)]
    assert flags[0] == flags[1] <= set(re.findall(r"-[\w-]+", full))
    assert ("--help-all" in short, "--trace" in short, "--delimiter" in short) == (
        True,
        True,
        False,
    )
    is_for_hardware = command in ("size", "export")
    assert ("--sleep-watts" in short) == is_for_hardware
    assert is_for_hardware or len(short.splitlines()) < 65
