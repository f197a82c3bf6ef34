"""Each exported name documents its parameters and its result, and its examples run."""

import doctest
import inspect
import re

import pytest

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


@pytest.mark.parametrize("name", [name for name in EXPORTED if ">>>" in EXPORTED[name].__doc__])
def test_the_examples_run(name):
    test = doctest.DocTestParser().get_doctest(
        EXPORTED[name].__doc__, {"eh_gym": eh_gym}, name, name, 0
    )
    outcome = doctest.DocTestRunner().run(test)
    assert (outcome.failed, outcome.attempted > 0) == (0, True)
