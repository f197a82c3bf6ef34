"""Rebuilds the manual's tables and figures from the published results."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from eh_gym.experiments.benchmark.suites import (
    ALL,
    SUITES,
    TOLD,
    Suite,
    told,
)
from eh_gym.experiments.benchmark.summary import PUBLISHED, published, summarise, with_interval
from eh_gym.experiments.reporting import style
from eh_gym.experiments.reporting.plots import plot_regrets
from eh_gym.experiments.results import formatting
from eh_gym.support.files import write_atomically

FIGURES = Path("docs/figures")
PAGES = (Path("README.md"), Path("docs/results.md"))
_FINITE, _NETWORK, _WEATHER = SUITES["finite"], SUITES["network"], SUITES["weather"]
_NAMES = {
    "training": {
        "ppo": "PPO, tuned",
        "sac": "SAC, tuned",
        "ppo-plain": "PPO, plain",
        "untrained": "untrained network",
        "ppo-untuned": "PPO, SB3's defaults",
        "sac-untuned": "SAC, SB3's defaults",
        "best-linear": "best linear policy",
        "policy1": "Policy 1",
    },
    "life": {
        "ppo-tuned": "PPO, tuned for one life",
        "ppo": "PPO, SB3's defaults",
        "sac": "SAC, SB3's defaults",
        "untrained": "untrained network",
        "adaptive": "`Adaptive`",
        "policy1": "Policy 1",
    },
}
_LEARNERS = [
    name for name in ALL.published["training"].shown if name not in ("best-linear", "policy1")
]
_IN_THE_DARK = ["optimal", "ppo", "sac", "adaptive", "best-linear", "policy1"]


def _spread(runs: Any, digits: int = 2) -> str:
    low, middle, high = (f"{value:z.{digits}f}" for value in runs.quantile([0, 0.5, 1]))
    return f"{middle} ({low}–{high})" if len(runs) > 1 else middle


def _median(digits: int) -> Any:
    # Unlike the median, the quantile of an empty cell draws no warning from pandas 2.
    return lambda runs: f"{runs.quantile(0.5):z.{digits}f}"


def _pivot(frame: pd.DataFrame, column: str, agents: Any, cell: Any) -> pd.DataFrame:
    table = frame.groupby(["scenario", "agent"])[column].agg(cell).unstack()
    return pd.DataFrame(table.loc[frame.scenario.unique(), list(agents)].reset_index())


def _compare(frame: pd.DataFrame) -> pd.DataFrame:
    """What `eh-gym compare` prints by default, which is the mean over the first three seeds."""
    runs = frame[(frame.scenario == "default") & (frame.seed < 3)]
    names = {"policy1": "Policy 1", "greedy": "spend everything", "ppo": "PPO", "sac": "SAC"}
    means: Any = runs.groupby("agent")[["throughput", "gap_percent", "regret_percent"]].mean()
    rows = [
        (names[agent], f"{throughput:.4f}", f"{gap:.2f}%", f"{regret:.2f}%")
        for agent, throughput, gap, regret in means.loc[list(names)].itertuples()
    ]
    columns = ["agent", "bits per slot", "gap: below the upper bound", "regret: below the optimum"]
    return pd.DataFrame(rows, columns=columns)


def _standings(track: str, runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each agent, and a column for each suite."""
    summary: Any = summarise(runs).set_index(["agent", "suite"])
    rows = []
    for agent, name in _NAMES[track].items():
        row = {"agent": name, "told": told(agent)}
        for suite, each in summary.loc[agent].iterrows():
            row[suite] = with_interval(each.iqm, each.low, each.high)
        rows.append(row)
    return pd.DataFrame(rows).rename(columns={"weather": "weather, against hindsight"})


def _cost(frame: pd.DataFrame) -> pd.DataFrame:
    rows = [
        {
            "agent": agent,
            "steps": f"{runs.steps.max():,.0f}",
            "seconds": _spread(runs.seconds, 0),
            "runs": len(runs),
            "beat Policy 1": (runs.versus_policy1 > 0).sum(),
            "beat untrained": (runs.throughput > runs.untrained).sum(),
        }
        for agent, runs in frame[frame.steps > 0].groupby("agent", sort=False)
    ]
    return pd.DataFrame(rows)


def _gaps(frame: pd.DataFrame) -> pd.DataFrame:
    bounded = frame[frame.upper_bound.notna()]
    table = _pivot(bounded, "gap", ["optimal", "ppo", "sac", "policy1", "greedy"], _median(4))
    yardsticks = bounded.groupby("scenario", sort=False)[["upper_bound", "optimum"]].first()
    for place, name in enumerate(yardsticks.columns, 1):
        table.insert(place, name.replace("_", " "), [f"{value:.5f}" for value in yardsticks[name]])
    return table


def _outages(runs: pd.DataFrame, agents: Any, digits: int) -> pd.DataFrame:
    runs = runs[runs.groupby("scenario").outage_share.transform("max") > 0]
    return _pivot(runs.assign(percent=100 * runs.outage_share), "percent", agents, _median(digits))


def _whole_suite(suite: Suite, track: str) -> pd.DataFrame:
    runs, agents = published(track, suite), suite.published[track].shown
    table, summary = _pivot(runs, suite.column, agents, _spread), summarise(runs)
    figures: Any = summary.set_index("agent").loc[list(agents)]
    means = [with_interval(*row) for row in figures[["iqm", "low", "high"]].to_numpy()]
    table.loc[len(table)] = ["interquartile mean", *means]
    if track == "training":
        seconds = runs.groupby("agent").seconds.median().dropna()
        times = [f"{seconds[agent]:.0f}" if agent in seconds else "" for agent in agents]
        table.loc[len(table)] = ["seconds a run", *times]
    return table


def _network() -> pd.DataFrame:
    """With Whittle's policy where it applies, and each scenario's time, since those differ."""
    runs, whittle = published("training", _NETWORK), pd.read_csv(PUBLISHED / "whittle.csv")
    table = _whole_suite(_NETWORK, "training").set_index("scenario").drop("seconds a run")
    beside_index = list(table).index("index") + 1
    table.insert(beside_index, "whittle", whittle.groupby("scenario").gap_percent.agg(_spread))
    table["ppo's seconds"] = runs[runs.agent == "ppo"].groupby("scenario").seconds.agg(_median(0))
    return table.fillna("").reset_index()


def _aloha() -> pd.DataFrame:
    runs = pd.read_csv(PUBLISHED / "aloha.csv").groupby("agent", sort=False)
    columns = {
        "reward per step": runs.value.agg(_median(1)),
        "gap %": runs.gap_percent.agg(_spread, 1),
        "updates delivered per step": runs.delivered.agg(_median(3)),
        "seconds a run": runs.seconds.agg(_median(0)).replace("nan", ""),
    }
    return pd.DataFrame(columns).reset_index()


def published_tables() -> dict[str, str]:
    """Each table of the docs, by the name of its marker there."""
    one_slot, others = (pd.read_csv(PUBLISHED / f"{x}.csv") for x in ("one-slot", "other-problems"))
    trained = published()
    frame = pd.concat([trained, one_slot], ignore_index=True)
    on_models, in_weather = published("life"), published("life", _WEATHER)
    baselines = [agent for agent in frame.agent.unique() if agent not in [*_LEARNERS, "optimal"]]
    others["scenario"] = "`" + others.scenario.str.replace("|", r"\|") + "`"
    with_adaptive = pd.concat([frame, on_models[on_models.agent == "adaptive"]])
    weather_lives = _pivot(in_weather, "regret_percent", ALL.published["life"].shown, _median(2))
    named = {
        "compare": _compare(frame),
        "training": _standings("training", trained),
        "life": _standings("life", pd.concat([on_models, in_weather], ignore_index=True)),
        "learners": _pivot(frame, "regret_percent", _LEARNERS, _spread),
        "lives": _pivot(on_models, "regret_percent", ALL.published["life"].shown, _median(2)),
        "weather-lives": weather_lives.rename(columns={"scenario": "against hindsight"}),
        "baselines": _pivot(frame, "regret_percent", baselines, _median(2)).fillna(""),
        "finite": _whole_suite(_FINITE, "training"),
        "finite-lives": _whole_suite(_FINITE, "life"),
        "network": _network(),
        "aloha": _aloha(),
        "gaps": _gaps(frame),
        "outages": _outages(with_adaptive, _IN_THE_DARK, 3),
        "weather-outages": _outages(in_weather, ALL.published["life"].shown, 2),
        "cost": _cost(frame),
        "other-problems": _pivot(others, "regret_percent", others.agent.unique(), _spread),
    }
    return {name: formatting.to_markdown(table) for name, table in named.items()}


def with_tables(page: str) -> str:
    """`page`, with what lies between each pair of markers rebuilt."""
    built = published_tables()
    return re.sub(
        r"(<!-- table: (\S+) -->\n).*?(<!-- end -->)",
        lambda found: f"{found[1]}\n{built[found[2]]}\n\n{found[3]}",
        page,
        flags=re.S,
    )


def draw(track: str, weather: bool = False) -> None:
    frame = published(track, _WEATHER if weather else ALL)
    figure = style.new_figure(9 if weather else 12, 4.6)
    shown = []
    for agent, name in _NAMES[track].items():
        label = name.strip("`") + f" (told {TOLD[agent]})" if agent in TOLD else name
        shown.append(frame[frame.agent == agent].assign(agent=label))
    ax, start = plot_regrets(pd.concat(shown), figure.subplots()), -0.5
    for suite in ["weather"] if weather else ["block", "markov", "device"]:
        ax.axvline(start, color="black", linewidth=0.8)
        ax.text(start + 0.2, 1.01, f"{suite} suite", transform=ax.get_xaxis_transform())
        start += len(SUITES[suite].scenarios)
    path = FIGURES / f"{'weather' if weather else track}.png"
    write_atomically(path, style.figure_bytes(figure, "png"))


if __name__ == "__main__":
    for page in PAGES:
        write_atomically(page, with_tables(page.read_text(encoding="utf-8")))
    for each in _NAMES:
        draw(each)
    draw("life", weather=True)
