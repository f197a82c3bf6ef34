"""Writes a folder's results.csv, table.tex, figures and report.html."""

import base64
import json
import re
from functools import partial
from itertools import islice
from typing import Any

import jinja2
from matplotlib.figure import Figure

from eh_gym.experiments.reporting import plots, style, sweep_plots, trace_plots
from eh_gym.experiments.results import formatting
from eh_gym.experiments.results.columns import metrics_among
from eh_gym.experiments.results.results import (
    Results,
    notes_on,
    optimum_is_sure,
    real_units_of,
    shortfall_column,
    unit_of,
    wording_of,
)
from eh_gym.experiments.results.store import file_name
from eh_gym.experiments.results.sweeps import Sweep, find_sweeps, panel_tables
from eh_gym.kinds.registry import KINDS
from eh_gym.support.display import decimals_for, number_text, value_name
from eh_gym.support.files import write_atomically

_MOST_CASES_IN_DETAIL = 10
_MOST_POLICIES_PICTURED = 12
_MOST_SWEEP_FIGURES = 6
_OUR_FIGURES = re.compile(
    r"(regrets|sweep(-\d+)?|lives|\d+-.*-(gaps|learning|policies|fit|days))\.(png|pdf)"
)


def write_report(results: Results) -> None:
    folder, summary = results.folder, results.summary
    write_atomically(folder / "results.csv", formatting.to_csv(results.frame))
    several = len(results._cases) > 1
    table = formatting.display_table(summary, name_scenarios=several)
    replayed = formatting.replay_table(summary, name_scenarios=several)
    sweeps = find_sweeps(results)
    tables = _sweep_tables(sweeps)
    latex = [formatting.to_latex(each, heading) + "\\medskip\n" for heading, each in tables.items()]
    swept = [name for each in sweeps if each.varies_a_parameter for name in each.frame.scenario]
    rest = formatting.display_table(summary[~summary.scenario.isin(swept)], several)
    latex += [formatting.to_latex(each) for each in (rest, replayed) if len(each)]
    write_atomically(folder / "table.tex", "\n".join(latex))

    for stale in folder.glob("figures/*"):
        if _OUR_FIGURES.fullmatch(stale.name):
            stale.unlink()

    def embed(figures: dict[str, Figure], prefix: str = "") -> dict[str, str]:
        return {
            name: base64.b64encode(
                style.save_figure(figure, folder / "figures" / f"{prefix}{name}")
            ).decode()
            for name, figure in figures.items()
        }

    sweep_figures = _sweep_figures(sweeps)
    cases = []
    if len(results._cases) <= _MOST_CASES_IN_DETAIL:
        for number, (name, case) in enumerate(results._cases.items(), 1):
            if len(rows := summary[summary.scenario == name]):
                decimals = decimals_for(case["yardsticks"].get("upper_bound", rows.optimum.iloc[0]))
                shown = {
                    "table": formatting.display_table(rows),
                    "replayed": formatting.replay_table(rows),
                    "figure": partial(number_text, decimals=decimals),
                    "wording": wording_of(case),
                    "unit": unit_of(case),
                    "units": real_units_of(case),
                    "figures": embed(_case_figures(results, case), f"{number}-{file_name(name)}-"),
                    "recipes": {run["agent"]: json.dumps(run["recipe"]) for run in case["runs"]},
                }
                cases.append(case | shown)
    wordings = [wording_of(case) for case in results._cases.values()]
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    page = pages.get_template("report.html").render(
        manifest=results._manifest,
        notices=results.notices,
        wordings=[kind.wording for kind in KINDS if kind.wording in wordings],
        notes=notes_on(results),
        value=value_name(*results.frame.objective.dropna()),
        lives=(results.frame.method == "life").any(),
        hindsight=any(case.get("hindsight") for case in results._cases.values()),
        has_metrics=bool(metrics_among(summary.columns)),
        bounded=summary.upper_bound.notna().any(),
        solved=bool(summary.optimum.notna().any()),
        shortfall=shortfall_column(summary).removesuffix("_percent"),
        sweep_figures=embed(dict(islice(sweep_figures.items(), _MOST_SWEEP_FIGURES))),
        has_more_figures=len(sweep_figures) > _MOST_SWEEP_FIGURES,
        sweep_tables=tables,
        overview=embed(_overview_figures(results)) if len(summary) else {},
        table=table,
        replayed=replayed,
        cases=cases,
    )
    write_atomically(folder / "report.html", page)


def _sweep_tables(sweeps: list[Sweep]) -> dict[str, Any]:
    return {
        f"{sweep.name}: " * (len(sweeps) > 1) + heading: table
        for sweep in sweeps
        if sweep.varies_a_parameter
        for heading, table in panel_tables(sweep).items()
    }


def _sweep_figures(sweeps: list[Sweep]) -> dict[str, Figure]:
    """One more than are shown, if there are more."""
    figures: dict[str, Figure] = {}
    for sweep in sweeps:
        for figure in islice(sweep_plots.figures(sweep), _MOST_SWEEP_FIGURES + 1 - len(figures)):
            if len(sweeps) > 1:
                figure.supxlabel(style.literal(sweep.name), fontsize=10)
            figures[f"sweep-{len(figures) + 1}" if figures else "sweep"] = figure
    return figures


def _overview_figures(results: Results) -> dict[str, Figure]:
    frame = results.frame[results.frame.failure.isna()]
    figures = {}
    if len(results._cases) > 1:
        figures["regrets"] = style.new_figure(9, 4.8)
        plots.plot_regrets(frame, figures["regrets"].subplots())
    if (frame.method == "life").any():
        figures["lives"] = style.new_figure(9, 4.8)
        plots.plot_cumulative_regret(results, figures["lives"].subplots())
    return figures


def _case_figures(results: Results, case: dict[str, Any]) -> dict[str, Figure]:
    name, runs = case["name"], case["runs"]
    figures = {"gaps": style.new_figure(height=1.3 + 0.4 * len({run["agent"] for run in runs}))}
    plots.plot_gaps(results, name, figures["gaps"].subplots())
    yardsticks = case["yardsticks"]
    whole = yardsticks.get("optimum", yardsticks.get("upper_bound"))  # Of a figure in per cent.
    if any("curve" in run for run in runs) and whole and optimum_is_sure(case):
        figures["learning"] = style.new_figure()
        plots.plot_learning_curves(results, name, figures["learning"].subplots())
    if "fit" in case["trace"]:
        figures["fit"] = trace_plots.fit_figure(case)
    if "excerpt" in case["trace"]:
        figures["days"] = trace_plots.days_figure(case)
    best = yardsticks.get("policy")
    agents = list(dict.fromkeys(run["agent"] for run in runs if run.get("policy", best) != best))
    # The optimal policy stands beside every other, so it has a picture of its own only if alone.
    agents = agents or [run["agent"] for run in runs if "policy" in run][:1]
    agents = agents[:_MOST_POLICIES_PICTURED]
    if agents and best:
        pictured = plots.first_pictures(case)
        figures["policies"] = plots.picture_form(case).figure(
            case, {x: pictured[x] for x in agents}
        )
    return figures
