"""The published benchmark: `run` it, `publish` its stored results, or rebuild the `pretrained`."""

import argparse
import json
import re
import shutil
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import eh_gym
from eh_gym.agents.agent_file import ALGORITHMS, pretrained_path
from eh_gym.experiments.api import sweep
from eh_gym.experiments.benchmarks.claims import FIGURES, STUDIES
from eh_gym.experiments.reporting import style
from eh_gym.experiments.reporting.plots import plot_regrets
from eh_gym.experiments.results import tables
from eh_gym.experiments.results.results import load_results
from eh_gym.support.files import write_atomically
from eh_gym.support.versions import versions

STORED = Path(__file__).parent / "results"
PAGES = (Path("README.md"), Path("docs/benchmarks.md"))
_STUDIES = ("benchmark", "other-problems")
_PLOTTED = ("ppo", "sac", "policy1", "overflow-aware", "greedy", "ppo-untuned", "sac-untuned")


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
    publish()


def _from_curve(curve: list[list[float]] | None, optimum: float) -> tuple[float, float]:
    """The throughput before training, and the time from which regret stays within 1%."""
    if curve is None:
        return np.nan, np.nan
    _, seconds, throughput = np.transpose(curve)
    stays = np.minimum.accumulate(throughput[::-1])[::-1] >= 0.99 * optimum
    return throughput[0], seconds[stays.argmax()] if stays.any() else np.nan


def pretrained() -> None:
    folder = Path("results/pretrained")
    study = {"agents": ALGORITHMS, "seeds": 1, "grid": {"scenario": eh_gym.SCENARIOS}}
    rows = sweep(study, folder, overwrite=True)[["agent", "scenario", "agent_file"]]
    for algorithm, scenario, file in rows.to_numpy():
        shutil.copyfile(folder / file, pretrained_path(algorithm, scenario))


def _spread(runs: Any, digits: int = 2) -> str:
    low, middle, high = (f"{value:z.{digits}f}" for value in runs.quantile([0, 0.5, 1]))
    return f"{middle} ({low}–{high})" if len(runs) > 1 else middle


def _pivot(frame: pd.DataFrame, column: str, agents: list[str], cell: Any) -> pd.DataFrame:
    table = frame.groupby(["scenario", "agent"])[column].agg(cell).unstack()
    return pd.DataFrame(table.loc[frame.scenario.unique(), agents].reset_index())


def published_tables() -> dict[str, str]:
    """Each table of the docs, by the name of its marker there."""
    frame, others = (pd.read_csv(STORED / f"{name}.csv") for name in _STUDIES)
    agents = list(frame.agent.unique())
    learners = [agent for agent in agents if frame[frame.agent == agent].steps.notna().any()]
    baselines = [agent for agent in agents if agent not in [*learners, "optimal"]]
    gaps = _pivot(frame, "gap", agents, lambda runs: f"{runs.median():.4f}")
    yardsticks = frame.groupby("scenario", sort=False)[["upper_bound", "optimum"]].first()
    for place, (name, symbol) in enumerate({"upper_bound": "Θ̄", "optimum": "Θ"}.items(), 1):
        gaps.insert(place, symbol, [f"{value:.5f}" for value in yardsticks[name]])

    cost, headline = [], []
    for agent in learners:
        runs = frame[frame.agent == agent]
        default = runs[runs.scenario == "default"]
        to_target = default.seconds_to_1_percent.fillna(np.inf).median()
        cost.append(
            {
                "agent": agent,
                "steps": f"{runs.steps.median():,.0f}",
                "seconds": _spread(runs.seconds, 0),
                "runs that beat Policy 1": f"{(runs.versus_policy1 > 0).sum()} of {len(runs)}",
                "`default`: seconds to 1% regret": f"{to_target:.1f}"
                if np.isfinite(to_target)
                else "not reached",
            }
        )
    for agent in ("optimal", "ppo", "sac", "policy1", "greedy"):
        medians = (
            frame[frame.agent == agent]
            .groupby("scenario")[["gap_percent", "regret_percent"]]
            .median()
        )
        ranges = {
            name: f"{low:z.2f}–{high:z.2f}%"
            for name, (low, high) in medians.agg(["min", "max"]).items()
        }
        headline.append(
            {
                "agent": agent,
                "gap to Θ̄": ranges["gap_percent"],
                "regret: gap to Θ": ranges["regret_percent"],
            }
        )
    untrained = frame[frame.agent == "ppo"].assign(agent="untrained")
    untrained["regret_percent"] = 100 * (1 - untrained.untrained / untrained.optimum)
    with_untrained = pd.concat([frame, untrained])
    named = {
        "headline": pd.DataFrame(headline),
        "learners": _pivot(with_untrained, "regret_percent", [*learners, "untrained"], _spread),
        "baselines": _pivot(
            frame, "regret_percent", baselines, lambda runs: f"{runs.median():.2f}"
        ),
        "gaps": gaps,
        "cost": pd.DataFrame(cost),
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
    frame = pd.read_csv(STORED / "benchmark.csv")
    figure = style.new_figure(9.5, 4.4)
    plot_regrets(pd.concat(frame[frame.agent == agent] for agent in _PLOTTED), figure.subplots())
    write_atomically(FIGURES / "benchmark.png", style.figure_bytes(figure, "png"))


if __name__ == "__main__":
    actions = {action.__name__: action for action in (run, publish, pretrained)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=actions)
    actions[parser.parse_args().action]()
