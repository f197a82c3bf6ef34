import ast
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from support import ROOT, python

SOURCES = ["eh_gym", "agents", "experiments"]


def test_the_wheel_is_whole_and_runs_beside_a_users_own_agents_and_experiments():
    ignored = shutil.ignore_patterns("__pycache__")
    for folder in SOURCES:
        shutil.copytree(ROOT / folder, Path("source", folder), symlinks=True, ignore=ignored)
    for file in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / file, "source")
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", ".", "source"]
    subprocess.run(build, check=True, capture_output=True)
    [wheel] = Path().glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall("site")
    assert [path.name for path in Path("site").iterdir() if path.suffix != ".dist-info"] == [
        "eh_gym"
    ]
    shipped = [path.parent.name for path in Path("site").rglob("__init__.py")]
    expected = [
        path.parent.name for folder in SOURCES for path in (ROOT / folder).rglob("__init__.py")
    ]
    assert sorted(shipped) == sorted(expected)

    for own in ("agents", "experiments"):
        Path(own).mkdir()
        Path(own, "__init__.py").write_text("raise ImportError('this belongs to the user')")
    code = """
from eh_gym.experiments.cli import main
print(main.main(["compare", "--pretrained", "--out", "run"]), main.__file__)
"""
    printed = python(code, env=os.environ | {"PYTHONPATH": str(Path("site").resolve())})
    assert printed.splitlines()[-1].startswith(f"0 {Path('site').resolve()}")
    assert "sac-pretrained" in Path("run/report.html").read_text()


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [
        ("eh_gym", ("eh_gym.agents", "eh_gym.experiments", "torch", "stable_baselines3")),
        ("agents", ("eh_gym.experiments",)),
    ],
)
def test_imports_run_one_way(folder, forbidden):
    imported = set()
    for file in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                origin = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                imported |= {origin + alias.name for alias in node.names}
    assert "numpy" in imported
    assert [name for name in imported if name.startswith(forbidden)] == []
