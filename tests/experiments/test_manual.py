"""What the README, the docs, the notebooks and the examples tell users to do."""

import re
import runpy
import shutil
import sys
from pathlib import Path

import nbformat
import pytest
from manual import NODE_TUTORIAL, follow
from nbclient import NotebookClient
from support import ROOT, newer_gymnasium
from traitlets.config import Config

from eh_gym.experiments.publishing import publish
from eh_gym.experiments.running.study_file import read_study

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
FOLLOWED_HERE = [
    pytest.param(page, marks=[newer_gymnasium] if page.stem == "libraries" else [])
    for page in PAGES
    if page != NODE_TUTORIAL
]


def name(path):
    return path.name


@pytest.mark.usefixtures("_no_figures")
@pytest.mark.parametrize("page", FOLLOWED_HERE, ids=name)
def test_a_pages_examples_run(page, monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())  # As for a script that is run there.
    follow(page)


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


@pytest.mark.parametrize("page", publish.PAGES, ids=name)
def test_published_tables_are_those_of_the_committed_results(page):
    text = (ROOT / page).read_text(encoding="utf-8")
    assert "<!-- table: " in text
    assert publish.with_tables(text) == text


@pytest.mark.parametrize("path", sorted(ROOT.glob("experiments/notebooks/*.ipynb")), ids=name)
def test_a_notebook_runs_and_shows_its_plots(path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, 4)

    def shown():
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        return [
            kind for output in outputs for kind in output.get("data", {}) if kind != "text/plain"
        ]

    committed = shown()
    # A TCP port that is picked for the kernel can be taken by a parallel test before it starts.
    no_ports = Config({"KernelManager": {"transport": "ipc"}})
    NotebookClient(notebook, timeout=200, config=no_ports).execute()
    assert shown() == committed
    assert {"image/png", "text/html"} <= set(committed)


@pytest.mark.parametrize("path", sorted(ROOT.glob("experiments/studies/*.toml")), ids=name)
def test_a_shipped_study_is_valid(path):
    study = read_study(path)
    assert len(study.cases) * len(study.entries) > 1


def test_the_training_script_ends_by_printing_its_gap(monkeypatch, capsys):
    shutil.copy(ROOT / "experiments/examples/train_sb3.py", ".")
    monkeypatch.setattr(sys, "argv", ["train_sb3.py", "4096"])
    runpy.run_path("train_sb3.py")
    baseline, last = capsys.readouterr().out.splitlines()
    gaps = [float(re.search(r"gap (\S+),", line)[1]) for line in (baseline, last)]
    assert gaps[0] == pytest.approx(0.1404, abs=0.005)
    assert 0.0829 < gaps[1] < 0.3
