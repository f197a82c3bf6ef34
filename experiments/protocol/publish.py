"""The published benchmark: `run` it, or `publish` its stored results."""

import argparse
import json
import re
import shutil
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eh_gym.agents.agent_file import ALGORITHMS, pretrained_path
from eh_gym.experiments.api import sweep
from eh_gym.experiments.protocol.benchmark import SHOWN, SUITES, published, summarise, with_interval
from eh_gym.experiments.reporting import style
from eh_gym.experiments.reporting.plots import plot_regrets
from eh_gym.experiments.results import tables
from eh_gym.experiments.results.results import load_results
from eh_gym.support.files import write_atomically
from eh_gym.support.versions import versions

STUDIES = Path(__file__).parent.parent / "studies"
FIGURES = Path("docs/figures")
STORED = STUDIES.with_name("published")
PAGES = (Path("README.md"), Path("docs/benchmarks.md"))
_STUDIES = ("benchmark", "one-slot", "other-problems")
_TIMED = "default"
_NAMES = {
    "ppo": "PPO, tuned",
    "sac": "SAC, tuned",
    "untrained": "untrained network",
    "ppo-untuned": "PPO, SB3's defaults",
    "sac-untuned": "SAC, SB3's defaults",
    "policy1": "Policy 1",
}


def run() -> None:
    for name in _STUDIES:
        folder = Path("results", name)
        frame = sweep(STUDIES / f"{name}.toml", folder, overwrite=True)
        if frame.failure.notna().any():
            raise SystemExit(f"Some runs failed; see {folder}/report.html.")
        cases = load_results(folder)._cases.values()
        frame[["untrained", "seconds_to_1_percent"]] = [
            _from_curve(each.get("curve"), case["yardsticks"]["optimum"])
            for case in cases
            for each in case["runs"]
        ]
        kept = frame.drop(columns="agent_file").dropna(axis=1, how="all")
        write_atomically(STORED / f"{name}.csv", tables.to_csv(kept))
    write_atomically(STORED / "versions.json", json.dumps(versions(), indent=1) + "\n")
    pretrained()
    publish()


def _from_curve(curve: list[list[float]] | None, optimum: float) -> tuple[float, float]:
    """The throughput before training, and the time from which regret stays within 1%."""
    if curve is None:
        return np.nan, np.nan
    _, seconds, throughput = np.transpose(curve)
    stays = np.minimum.accumulate(throughput[::-1])[::-1] >= 0.99 * optimum
    return throughput[0], seconds[stays.argmax()] if stays.any() else np.nan


def pretrained() -> None:
    """Ship seed 0 of the benchmark that `run` stored."""
    folder = Path("results/benchmark")
    frame = load_results(folder).frame
    rows = frame[frame.agent.isin(ALGORITHMS) & (frame.seed == 0)]
    for algorithm, scenario, file in rows[["agent", "scenario", "agent_file"]].to_numpy():
        shutil.copyfile(folder / file, pretrained_path(algorithm, scenario))


def _spread(runs: Any, digits: int = 2) -> str:
    low, middle, high = (f"{value:z.{digits}f}" for value in runs.quantile([0, 0.5, 1]))
    return f"{middle} ({low}–{high})" if len(runs) > 1 else middle


def _pivot(frame: pd.DataFrame, column: str, agents: list[str], cell: Any) -> pd.DataFrame:
    table = frame.groupby(["scenario", "agent"])[column].agg(cell).unstack()
    return pd.DataFrame(table.loc[frame.scenario.unique(), agents].reset_index())


def _headline(frame: pd.DataFrame) -> pd.DataFrame:
    summary: Any = summarise(frame).set_index(["agent", "suite"])[["iqm", "low", "high"]]
    titles = {
        "block": "regret, ten block i.i.d. scenarios",
        "markov": "regret, seven Markov scenarios",
    }
    rows = []
    for agent, name in ({"optimal": "the optimum Θ"} | _NAMES).items():
        gaps = frame[frame.agent == agent].groupby("scenario").gap_percent.median()
        regrets = {
            title: with_interval(*summary.loc[(agent, suite)].to_numpy())
            for suite, title in titles.items()
        }
        rows.append(
            {
                "agent": name,
                **regrets,
                "gap to Θ̄, over the ten": f"{gaps.min():.1f}–{gaps.max():.1f}",
            }
        )
    return pd.DataFrame(rows)


def _time_to_1_percent(runs: pd.DataFrame) -> str:
    timed = runs[runs.scenario == _TIMED]
    if timed.empty:
        return ""
    median = timed.seconds_to_1_percent.fillna(np.inf).median()
    return f"{median:.1f}" if median < np.inf else "not reached"


def _cost(frame: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for suite, names in SUITES.items():
        trained = frame[frame.scenario.isin(names) & frame.steps.notna()]
        for agent, runs in trained.groupby("agent", sort=False):
            rows.append(
                {
                    "suite": suite,
                    "agent": agent,
                    "steps": f"{runs.steps.median():,.0f}",
                    "seconds": _spread(runs.seconds, 0),
                    f"`{_TIMED}`: seconds to 1% regret": _time_to_1_percent(runs),
                    "runs": len(runs),
                    "beat Policy 1": (runs.versus_policy1 > 0).sum(),
                    "beat their untrained network": (runs.throughput > runs.untrained).sum(),
                }
            )
    return pd.DataFrame(rows)


def _gaps(frame: pd.DataFrame) -> pd.DataFrame:
    agents = ["optimal", "ppo", "sac", "policy1", "overflow-aware", "greedy"]
    table = _pivot(frame, "gap", agents, lambda runs: f"{runs.median():.4f}")
    yardsticks = frame.groupby("scenario", sort=False)[["upper_bound", "optimum"]].first()
    for place, (name, symbol) in enumerate({"upper_bound": "Θ̄", "optimum": "Θ"}.items(), 1):
        table.insert(place, symbol, [f"{value:.5f}" for value in yardsticks[name]])
    return table.replace("nan", "n/a")


def published_tables() -> dict[str, str]:
    """Each table of the docs, by the name of its marker there."""
    one_slot, others = (pd.read_csv(STORED / f"{name}.csv") for name in _STUDIES[1:])
    frame = pd.concat([published(), one_slot])
    learners = [agent for agent in SHOWN if agent != "policy1"]
    baselines = [agent for agent in frame.agent.unique() if agent not in [*learners, "optimal"]]
    others["scenario"] = "`" + others.scenario.str.replace("|", r"\|") + "`"
    named = {
        "headline": _headline(frame),
        "learners": _pivot(frame, "regret_percent", learners, _spread),
        "baselines": _pivot(
            frame, "regret_percent", baselines, lambda runs: f"{runs.median():z.2f}"
        ).fillna(""),
        "gaps": _gaps(frame),
        "cost": _cost(frame),
        "other-problems": _pivot(others, "regret_percent", list(others.agent.unique()), _spread),
    }
    return {name: tables.to_markdown(table) for name, table in named.items()}


def with_tables(page: str) -> str:
    """`page`, with what lies between each pair of markers rebuilt."""
    built = published_tables()
    return re.sub(
        r"(<!-- table: (\S+) -->\n).*?(<!-- end -->)",
        lambda found: f"{found[1]}{built[found[2]]}\n{found[3]}",
        page,
        flags=re.S,
    )


def publish() -> None:
    for page in PAGES:
        write_atomically(page, with_tables(page.read_text(encoding="utf-8")))
    frame, figure = published(), style.new_figure(11, 4.6)
    shown = (frame[frame.agent == agent].assign(agent=name) for agent, name in _NAMES.items())
    ax = plot_regrets(pd.concat(shown), figure.subplots())
    ax.axvline(len(SUITES["block"]) - 0.5, color="black", linewidth=0.8)
    ax.set_title("block i.i.d. arrivals", loc="left", fontsize=10)
    ax.set_title("Markov arrivals and fading", loc="right", fontsize=10)
    write_atomically(FIGURES / "benchmark.png", style.figure_bytes(figure, "png"))


if __name__ == "__main__":
    actions = {action.__name__: action for action in (run, publish)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=actions)
    actions[parser.parse_args().action]()
