"""What the README, the docs, the notebooks and the examples tell users to do."""

import re
import runpy
import shutil
import sys
from functools import partial
from pathlib import Path

import finite_models
import nbformat
import networks
import numpy as np
import pytest
from firmware import write_log
from manual import NODE_TUTORIAL, code_blocks, commands_in, follow
from nbclient import NotebookClient
from nbformat import v4
from support import REFERENCE, ROOT, newer_gymnasium
from traitlets.config import Config

import eh_gym
from eh_gym.agents import load
from eh_gym.experiments import load_results
from eh_gym.experiments.benchmark.life import live_once
from eh_gym.experiments.benchmark.suites import SUITES
from eh_gym.experiments.benchmark.summary import published, summarise
from eh_gym.experiments.cli.main import main
from eh_gym.experiments.publishing import publish
from eh_gym.experiments.running.study_file import read_study

DOCS = ROOT / "docs"
PAGES = sorted([*ROOT.glob("*.md"), *DOCS.glob("*.md")])
WITHOUT_EXAMPLES = {"CHANGELOG", "CONTRIBUTING", "formats", "glossary", "results", "speed"}
WITH_OWN_TESTS = {"benchmarks", "tutorial-agent", "tutorial-model", NODE_TUTORIAL.stem}
FOLLOWED_HERE = [
    pytest.param(page, marks=[newer_gymnasium] if page.stem == "libraries" else [])
    for page in PAGES
    if page.stem not in WITHOUT_EXAMPLES | WITH_OWN_TESTS
]


def name(path):
    return path.name


def text_of(page):
    return " ".join(page.read_text(encoding="utf-8").split())


@pytest.fixture
def follow_here(monkeypatch, capsys, _no_figures):
    monkeypatch.syspath_prepend(Path.cwd())  # As for a script that is run there.
    return partial(follow, capsys=capsys)


@pytest.mark.slow
@pytest.mark.parametrize("page", FOLLOWED_HERE, ids=name)
def test_a_pages_examples_run_and_print_what_it_says(page, follow_here):
    follow_here(page)


def test_only_pages_with_no_code_are_left_out():
    assert {page.stem for page in PAGES if not code_blocks(page)} == WITHOUT_EXAMPLES


@pytest.mark.parametrize(
    "text",
    [
        "```python\nprint(-7.9226)  # −7.922, the optimum\n```",
        "```python\nprint(1, 2)  # 1 3\n```",
        "```console\n$ eh-gym evaluate policy1\n```\n```text\n0.66496 bits\n```",
        "```sh\neh-gym bounds\n```",
    ],
    ids=["rounding", "second figure", "output", "nothing to run"],
)
def test_a_page_that_is_wrong_fails(text, follow_here):
    Path("page.md").write_text(text, encoding="utf-8")
    with pytest.raises(AssertionError):
        follow_here(Path("page.md"))


@pytest.mark.slow
def test_the_tutorials_ppo_learns_as_it_says(follow_here):
    names = follow_here(DOCS / "tutorial-agent.md").names
    assert 0 < names["result"].regret_percent < 5
    _, _, _, optimum, policy1, *_ = REFERENCE["default"]
    assert policy1 < eh_gym.evaluate(names["problem"], load("ppo.npz")).value < optimum


@pytest.mark.slow
def test_the_tutorials_model_gives_its_figure(follow_here):
    follow_here(page := DOCS / "tutorial-model.md")
    [code] = [code for language, code in code_blocks(page) if language == "sh"]
    [command] = commands_in(code.replace(",dqn --steps 300000", ""))  # Those take over a minute.
    assert main(command) == 0
    worst = load_results("sensor").frame.groupby("agent").regret_percent.max()
    assert f"`myopic` is up to {worst['myopic']:.0f}%" in text_of(page)


def test_the_benchmarks_example_fits_both_tracks(follow_here):
    follow_here(DOCS / "benchmarks.md")
    learner, problem = runpy.run_path("my_learner.py"), eh_gym.scenario("iid")
    model = learner["train"]("BlockIIDEHNormalized-v0", "iid", steps=1, seed=0)
    assert eh_gym.score(model, precision=1).problem == "the scenario iid"
    assert live_once(learner["live"], problem, 20, 0, True)["steps"] == 20


def test_the_readmes_headlines_are_those_of_the_committed_results():
    def medians(runs, column):
        return runs[runs.agent == "ppo"].groupby("scenario")[column].median()

    readme, regrets = text_of(ROOT / "README.md"), medians(published(), "regret_percent")
    assert f"within {np.ceil(regrets.max()):.0f}% of the optimum on all {len(regrets)}" in readme
    gaps = medians(published("training", SUITES["network"]), "gap_percent")
    assert f"{gaps.min():.0f}% to {gaps.max():.0f}% below the upper bound" in readme
    lives = summarise(published("life")).query("suite == 'block'").set_index("agent").iqm
    assert lives["untrained"] < lives[["ppo-tuned", "ppo", "sac"]].min()


@pytest.mark.parametrize(
    ("page", "quoted"),
    [
        ("finite.md", {name: row[:2] for name, row in finite_models.REFERENCE.items()}),
        ("networks.md", {name: row[:1] for name, row in networks.REFERENCE.items()}),
    ],
    ids=["finite", "networks"],
)
def test_the_tables_of_scenarios_have_the_reference_values(page, quoted):
    text = (DOCS / page).read_text(encoding="utf-8").replace("−", "-").replace(",", "")
    for scenario, figures in quoted.items():
        ending = " \\| ".join(map(str, figures))
        assert re.search(rf"^\| `{scenario}` .* {ending} \|$", text, re.M), scenario


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_a_pages_links_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    for link, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / link if link else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w-]", "", each.lower().replace(" ", "-")) for each in headings
            ]


def test_no_text_has_a_combining_bar_which_browsers_draw_on_the_letter():
    folders = ("eh_gym", "agents", "experiments", "docs")
    files = [file for folder in folders for file in (ROOT / folder).rglob("*")]
    texts = [
        file
        for file in [*files, *ROOT.glob("*.md")]
        if file.suffix in (".py", ".md", ".html", ".ipynb", ".jinja")
    ]
    assert len(texts) > 250
    assert not [
        file for file in texts if "\N{COMBINING MACRON}" in file.read_text(encoding="utf-8")
    ]


@pytest.mark.slow
@pytest.mark.parametrize("page", publish.PAGES, ids=name)
def test_published_tables_are_those_of_the_committed_results(page):
    text = (ROOT / page).read_text(encoding="utf-8")
    assert "<!-- table: " in text
    assert publish.with_tables(text) == text


def shown_by(cells):
    """The kinds of their outputs, other than plain text."""
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    return [kind for output in outputs for kind in output.get("data", {}) if kind != "text/plain"]


# The notebooks show none of their reports' own figures, and other tests draw those.
AFRESH = """
%reset -f
from eh_gym.experiments.reporting import style
style.figure_bytes = lambda figure, suffix: b""
del style
"""
# The tutorials' tests train and size in full.
SHORTER = {"150_000": "2048", 'files("pvlib") / "data" / "723170TYA.CSV"': '"log.csv"'}


@pytest.mark.slow
def test_the_notebooks_run_and_show_their_plots(monkeypatch):
    """They take turns in one kernel, since a new one spends seconds on imports."""
    monkeypatch.delenv("MPLBACKEND")
    write_log(9)
    paths, together = sorted(ROOT.glob("experiments/notebooks/*.ipynb")), v4.new_notebook()
    notebooks = {path.name: nbformat.read(path, 4) for path in paths}
    committed = {name: shown_by(each.cells) for name, each in notebooks.items()}
    for each in notebooks.values():
        for cell in each.cells:
            cell.get("outputs", []).clear()
            for whole, part in SHORTER.items():
                cell.source = cell.source.replace(whole, part)
        together.cells += [v4.new_code_cell(AFRESH), *each.cells]
    # A TCP port that is picked for the kernel can be taken by a parallel test before it starts.
    no_ports = Config({"KernelManager": {"transport": "ipc"}})
    NotebookClient(together, timeout=200, config=no_ports).execute()
    assert {name: shown_by(each.cells) for name, each in notebooks.items()} == committed
    assert [{"image/png", "text/html"} <= set(each) for each in committed.values()] == [True] * 4


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("experiments/studies/*.toml")), ids=name)
def test_a_shipped_study_is_valid(path):
    study = read_study(path)
    assert len(study.cases) * len(study.entries) > 1


@pytest.mark.slow
def test_the_training_script_ends_by_printing_its_gap(monkeypatch, capsys):
    shutil.copy(ROOT / "experiments/examples/train_sb3.py", ".")
    monkeypatch.setattr(sys, "argv", ["train_sb3.py", "4096"])
    runpy.run_path("train_sb3.py")
    baseline, last = capsys.readouterr().out.splitlines()
    gaps = [float(re.search(r"gap (\S+),", line)[1]) for line in (baseline, last)]
    assert gaps[0] == pytest.approx(0.1404, abs=0.005)
    assert 0.0829 < gaps[1] < 0.3
