"""Stored files and scripts name the modules of the release that they were made with."""

import pickle
from dataclasses import replace
from pkgutil import resolve_name

import gymnasium as gym
import pytest
from gymnasium.envs.registration import EnvSpec
from support import python

import eh_gym

PUBLIC = {
    "agents.agent_file": "TrainedAgent load pretrained",
    "experiments.deployment.export.c_file": "Export export_c",
    "experiments.deployment.sizing.battery": "size_battery",
    "experiments.deployment.sizing.result": "Sizing",
    "experiments.protocol.benchmark": "run_benchmark",
    "experiments.protocol.standings": "Standings",
    "optimum.online": "Solution",
    "scoring.exact.results": "Evaluation evaluate solve",
    "scoring.live.record_regret": "RecordRegret",
    "scoring.live.score": "Score score",
    "scoring.replay": "Replay replay",
    "scoring.simulation": "Simulation simulate",
}
IN_STORED_MODELS = {
    "agents.base": "BlockAgent MarkovAgent",
    "agents.learning.buffers": "GroupReplayBuffer GroupRolloutBuffer",
    "agents.learning.finite": "DuelingPolicy Ramps _Dueling",
    "agents.learning.run": "_FallingStepSize",
    "agents.learning.sac_policy": "GroupSACPolicy",
    "finite.scenarios": "Packet packet",
}


def unpickled(module, name):
    return pickle.loads(f"ceh_gym.{module}\n{name}\n.".encode())


@pytest.mark.parametrize("module", PUBLIC)
def test_a_public_name_is_found_where_a_release_defined_it(module):
    for name in PUBLIC[module].split():
        [home] = [x for x in (eh_gym, eh_gym.agents, eh_gym.experiments) if name in x.__all__]
        assert unpickled(module, name) is getattr(home, name)


@pytest.mark.parametrize("module", IN_STORED_MODELS)
def test_what_a_stored_model_names_is_still_there(module):
    names = IN_STORED_MODELS[module].split()
    assert [unpickled(module, name).__name__ for name in names] == names


def test_a_problem_that_was_pickled_with_a_renamed_law_opens():
    problem = eh_gym.scenario("default")
    present = b"categorical\nCategoricalLaw"
    assert present in (pickled := pickle.dumps(problem, 0))
    assert pickle.loads(pickled.replace(present, b"finite\nFiniteLaw")) == problem


@pytest.mark.parametrize("form", ["", "Normalized"])
def test_a_stored_spec_of_a_finite_env_is_made(form):
    spec = gym.spec(f"FiniteEH{form}-v0")
    stored = replace(spec, entry_point=f"eh_gym.finite.envs:{form}FiniteEnv").to_json()
    env = gym.make(EnvSpec.from_json(stored)).unwrapped
    assert type(env) is resolve_name(spec.entry_point)
    assert env.radio is env.simulator


@pytest.mark.slow
def test_a_former_module_needs_no_import_before_it():
    code = "from eh_gym.experiments.protocol.benchmark import run_benchmark as f; print(f.__name__)"
    assert python(code) == "run_benchmark"


def test_a_module_that_never_was_is_not_found():
    with pytest.raises(ModuleNotFoundError):
        unpickled("experiments.protocol.absent", "Standings")


def test_a_score_that_was_pickled_before_there_were_metrics_still_prints():
    score = eh_gym.Score(1, error=0.1, gap=1, regret=1, optimum=2, blocks=9)
    printed = str(score), repr(score)
    del vars(score)["metrics"], vars(score)["metric_intervals"]
    opened = pickle.loads(pickle.dumps(score))
    assert (str(opened), repr(opened)) == printed
