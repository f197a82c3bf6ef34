import gc
import os
import pickle
import sys
import warnings

import pytest

# The tests already use every core, and the commands that they start inherit this.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", LOKY_MAX_CPU_COUNT="1")
os.environ["MPLBACKEND"] = "Agg"
# Each process that a test starts would otherwise compile the whole package again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
pytest.register_assert_rewrite("manual", "support")


def pytest_collection_finish():
    gc.freeze()  # The libraries' millions of objects need no search for garbage.
    gc.set_threshold(20_000)  # Building a model makes many objects, and few are garbage.


@pytest.fixture(autouse=True)
def _work_in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def _run_studies_in_this_process(request, monkeypatch):
    """Unless marked `workers`. A new one spends seconds on imports. Tasks are still pickled."""
    from loky.backend.reduction import dumps

    from eh_gym.experiments.running import runner

    def sent(message):
        return pickle.loads(dumps(message))

    def run_here(tasks, workers):
        for key, task in tasks.items():
            yield key, sent(runner.execute(sent(task)))

    if not request.node.get_closest_marker("workers"):
        monkeypatch.setattr(runner, "run_locally", run_here)


@pytest.fixture(autouse=True)
def _ask_models_and_rules_again_only_briefly(request, monkeypatch):
    """Unless marked `repeats`. Looking for a rare random draw is most of a small model's cost."""
    if not request.node.get_closest_marker("repeats"):
        monkeypatch.setattr("eh_gym.finite.table._REPEATED_OUTCOMES", 50)
        monkeypatch.setattr("eh_gym.finite.rules._REPEATS", 50)


@pytest.fixture(autouse=True)
def _draw_each_figure_once(request, monkeypatch):
    """Unless marked `figures`. Layout and the PDF take three more passes."""
    from eh_gym.experiments.reporting import style

    in_full = style.figure_bytes

    def figure_bytes(figure, suffix):
        figure.set_layout_engine("none")
        return in_full(figure, suffix) if suffix == "png" else b""

    if not request.node.get_closest_marker("figures"):
        monkeypatch.setattr(style, "figure_bytes", figure_bytes)
        monkeypatch.setattr(style, "_DOTS_PER_INCH", 30)


@pytest.fixture
def run(capsys):
    """Runs an eh-gym command, and gives what it printed."""
    from eh_gym import DataWarning
    from eh_gym.experiments.cli.main import main

    def run(command, *more, status=0):
        found = main([*command.split(), *more])
        printed = capsys.readouterr()
        assert found == status, printed.err
        # The command prints its warnings, so a test that expects some would not see the others.
        for line in printed.err.splitlines():
            if line.startswith("warning: "):
                warnings.warn(line, DataWarning, stacklevel=2)
        return printed.err if status else printed.out

    return run


@pytest.fixture
def _no_figures(monkeypatch):
    for name in ("_case_figures", "_overview_figures", "_sweep_figures"):
        monkeypatch.setattr(f"eh_gym.experiments.reporting.report.{name}", lambda *_: {})
