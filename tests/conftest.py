import os

import pytest

# The tests already use every core, and the commands that they start inherit this.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", LOKY_MAX_CPU_COUNT="1")
os.environ["MPLBACKEND"] = "Agg"
pytest.register_assert_rewrite("support")


@pytest.fixture(autouse=True)
def _work_in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run(capsys):
    """Runs an eh-gym command, and gives what it printed."""
    from eh_gym.experiments.cli.main import main

    def run(command, *more, status=0):
        found = main([*command.split(), *more])
        printed = capsys.readouterr()
        assert found == status, printed.err
        return printed.err if status else printed.out

    return run


@pytest.fixture
def _no_figures(monkeypatch):
    for name in ("_case_figures", "_overview_figures"):
        monkeypatch.setattr(f"eh_gym.experiments.reporting.report.{name}", lambda *_: {})
