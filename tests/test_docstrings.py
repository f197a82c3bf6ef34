"""Each exported name is in the reference and documents its parameters, and its examples run."""

import doctest
import inspect
import re
from pkgutil import resolve_name

import gymnasium as gym
import pytest
from support import ROOT

import eh_gym
import eh_gym.agents
import eh_gym.experiments

EXPORTED = {
    name: found
    for package in (eh_gym, eh_gym.agents, eh_gym.experiments)
    for name in package.__all__
    if callable(found := getattr(package, name))
}
# Users read these, and do not make them.
RESULTS = {
    *("Blocks", "Bounds", "Evaluation", "Export", "Results", "Schedule", "Score", "Simulation"),
    *("Sizing", "Solution", "Standings", "Trace", "AccuracyWarning", "DataWarning", "InputError"),
}


@pytest.mark.parametrize("name", sorted(set(EXPORTED) - RESULTS))
def test_every_parameter_and_result_is_documented(name):
    found = EXPORTED[name]
    for parameter in inspect.signature(found).parameters:
        assert re.search(rf"^ +\**{parameter}: \S", found.__doc__, re.M), parameter
    assert inspect.isclass(found) or "Returns:" in found.__doc__


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in EXPORTED if ">>>" in EXPORTED[name].__doc__])
def test_the_examples_run(name):
    test = doctest.DocTestParser().get_doctest(
        EXPORTED[name].__doc__, {"eh_gym": eh_gym}, name, name, 0
    )
    outcome = doctest.DocTestRunner().run(test)
    assert (outcome.failed, outcome.attempted > 0) == (0, True)


def test_the_reference_lists_each_exported_name_and_each_env_once():
    listed, module = [], None
    for line in (ROOT / "docs/reference.rst").read_text(encoding="utf-8").splitlines():
        if found := re.fullmatch(r".. currentmodule:: (\S+)", line):
            module = found[1]
        elif found := re.fullmatch(r"   ~?([\w.]+)", line):
            listed.append(resolve_name(f"{module}.{found[1]}"))
    envs = {
        name: resolve_name(spec.entry_point)
        for name, spec in gym.registry.items()
        if str(spec.entry_point).startswith("eh_gym.")
    }
    assert sorted(listed, key=id) == sorted([*EXPORTED.values(), *envs.values()], key=id)
    assert all(env.__doc__.startswith(f"`{name}`") for name, env in envs.items())
