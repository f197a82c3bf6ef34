import os
import shutil
import subprocess
import sys
import zipfile
from importlib import import_module
from importlib.metadata import Distribution
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from support import ROOT, python

SOURCES = ["eh_gym", "agents", "experiments"]


def link_declared_dependencies(metadata):
    waiting, done = [Distribution.at(metadata)], set()
    while waiting:
        for needed in map(Requirement, waiting.pop().requires or []):
            if needed.name not in done and (
                not needed.marker or needed.marker.evaluate({"extra": ""})
            ):
                done.add(needed.name)
                waiting.append(found := Distribution.from_name(needed.name))
                for top in {file.parts[0] for file in found.files} - {"..", "__pycache__"}:
                    if not Path("site", top).exists():
                        Path("site", top).symlink_to(found.locate_file(top))


@pytest.mark.slow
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
    assert sorted([*shipped, "measurements", "publishing"]) == sorted(expected)

    for own in ("agents", "experiments"):
        Path(own).mkdir()
        Path(own, "__init__.py").write_text("raise ImportError('this belongs to the user')")
    code = """
from eh_gym.experiments.cli import main
from eh_gym.experiments.benchmark.summary import published
assert len(published()) and main.main(["export"]) == 0
print(main.main(["compare", "--pretrained", "--out", "run"]), main.__file__)
"""
    link_declared_dependencies(next(Path("site").glob("*.dist-info")))
    # With no site-packages and no PATH, as after a plain install in a slim container.
    bare = {"PYTHONPATH": str(Path("site").resolve()), "PATH": "", "PYTHONNOUSERSITE": "1"}
    printed = python(code, flags=["-S"], env=os.environ | bare, timeout=120)
    assert printed.splitlines()[-1].startswith(f"0 {Path('site').resolve()}")
    assert "sac-pretrained" in Path("run/report.html").read_text()


def test_a_clone_without_symlinks_is_imported_from_its_root():
    for folder in SOURCES:
        shutil.copytree(ROOT / folder, folder, symlinks=True)
    for name in SOURCES[1:]:
        Path("eh_gym", name).unlink()
        Path("eh_gym", name).write_text(f"../{name}")  # What git leaves in a link's place.
    code = "import eh_gym.agents.base, eh_gym.experiments; print(eh_gym.agents.base.__file__)"
    assert Path(python(code)) == Path("agents/base.py").resolve()


@pytest.mark.parametrize(
    "package", ["eh_gym", "eh_gym.agents", "eh_gym.deployment", "eh_gym.experiments"]
)
def test_every_exported_name_is_listed_and_resolves(package):
    module = import_module(package)
    assert set(module.__all__) <= set(dir(module))
    assert all(getattr(module, name) is not None for name in module.__all__)


@pytest.mark.slow
def test_a_plain_import_finds_the_subpackages_when_they_are_asked_for():
    code = "import sys, eh_gym; print('eh_gym.agents' in sys.modules, eh_gym.agents.Greedy.__name__"
    code += ", eh_gym.deployment.export_c is eh_gym.experiments.export_c)"
    assert python(code) == "False Greedy True"
