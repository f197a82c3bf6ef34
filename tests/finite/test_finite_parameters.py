"""Scenarios with parameters: `--set`, study files, and the figure and tables of a sweep."""

import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from studies import stamps
from support import warns

import eh_gym
from eh_gym import InputError
from eh_gym.experiments import compare, load_results, plot_sweep, sweep
from eh_gym.experiments.reporting import sweep_plots
from eh_gym.experiments.results.sweeps import find_sweeps
from eh_gym.finite import named_models

# With a battery of one unit, all that is harvested can be sent, and earns 1 less its price.
MODULE = """
import eh_gym
from eh_gym.agents import Rule

def model(harvest=0.5, price=0.25, mode="plain", steps=None, seed=0, sent=0, rate=abs):
    if harvest == 0.6:
        raise ZeroDivisionError("mine")

    def outcomes(state, send):
        for new, p in ((0, 1 - harvest), (1, harvest)) if send <= state[0] else ():
            yield p, (min(state[0] - send + new, 1),), send * (1 - price), {"sent": send}

    return eh_gym.FiniteProblem(outcomes, (0,), 2)

def sometimes(problem, harvest):
    return Rule(problem, lambda state: {1: harvest, 0: 1 - harvest})

def own_default(problem, price=1):
    return Rule(problem, lambda state: price == 1)

def radio(p=0.1, battery_capacity=10):
    return eh_gym.Problem(1, battery_capacity, {0: 1 - p, 10: p})

def needs(harvest):
    return model(harvest)

def forgets(harvest=0.5):
    model(harvest)

fixed = model()
"""
COMPARE = "compare --out out --scenario own:model"


@pytest.fixture(autouse=True)
def _own_module():
    Path("own.py").write_text(MODULE)


def swept(agents=("optimal", "greedy"), **grid):
    study = {"agents": agents, "seeds": 2, "grid": {"scenario": "own:model"} | grid}
    return sweep(study, "out", progress=False)


def lines(ax):
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def test_a_scenario_takes_its_parameters():
    # Sending at once, the age is geometric with the chance that a unit comes and gets through.
    problem = eh_gym.scenario("age", harvest=0.5, success=0.8, capacity=1, oldest=60)
    assert eh_gym.evaluate(problem, eh_gym.agents.Greedy(problem)).value == pytest.approx(-2.5)
    assert eh_gym.scenario("queue", discount=0.98) == eh_gym.scenario("queue").replace(
        discount=0.98
    )
    assert eh_gym.scenario("iid", battery_capacity=7).battery_capacity == 7
    with pytest.raises(InputError, match="did you mean 'harvest'"):
        eh_gym.scenario("age", harvst=0.2)


@pytest.mark.parametrize("name", ["packet", "acknowledged", "power-levels", "queue", "age"])
def test_each_parameter_of_a_scenario_changes_it(name):
    small = {"capacity": 4} | {"acknowledged": {"longest_wait": 3}, "queue": {"room": 2}}.get(
        name, {}
    )
    usual = eh_gym.scenario(name, **small)
    for key, value in (eh_gym.scenarios.scenario_parameters(name) | small).items():
        other = {"discount": 0.5, "horizon": 3}.get(key) or (value / 2 if value < 1 else value + 1)
        assert eh_gym.scenario(name, **small | {key: other}) != usual, key


def test_the_scenarios_functions_of_a_state_and_an_action_still_work():
    function = pickle.loads(pickle.dumps(named_models.age))
    problem = eh_gym.FiniteProblem(function, named_models.Age(0, 1), 2)
    assert (problem, problem.name) == (named_models.BUILDERS["age"](), "age")
    assert next(function(named_models.Age(9, 500), send=0))[1] == (5, 100)


@pytest.mark.slow
@pytest.mark.workers
def test_one_command_gives_the_columns_the_figure_and_the_table(run):
    printed = run(
        f"{COMPARE} --set harvest=0.2,0.4 --set harvest=0.8 --agents greedy,own:sometimes"
    )
    assert re.search(r"^harvest +agent.*\n0\.2 +greedy +1 +0\.15000", printed, re.M)
    frame = pd.read_csv("out/results.csv")
    assert list(frame.columns[-3:]) == ["harvest", "price", "mode"]
    assert frame.harvest.tolist() == [0.2, 0.2, 0.4, 0.4, 0.8, 0.8]
    assert frame.sent_at_optimum.tolist() == pytest.approx(frame.harvest)
    # It is full for a share f of the time, where f h (1 − h) = (1 − f) h.
    h = np.array([0.2, 0.4, 0.8])
    drawn = lines(plot_sweep(frame, "harvest", Figure().subplots(), y="sent"))
    assert drawn["own:sometimes"] == pytest.approx(np.c_[h, h / (2 - h)])
    assert drawn["optimum"] == pytest.approx(np.c_[h, h])
    page, latex = (Path("out", each).read_text() for each in ("report.html", "table.tex"))
    assert page.index("<img") < page.index("<table") < page.index("Overview")
    assert (
        "harvest & optimum & greedy & sometimes \\\\\n\\midrule\n0.2 & 0.1500 & 0.1500 & 0.08333"
        in latex
    )
    assert re.findall(r"multicolumn.*\{(.*)\}", latex) == [
        "reward per step",
        "mean sent",
        r"regret \%",
    ]
    assert Path("out/figures/sweep.pdf").exists()


@pytest.mark.usefixtures("_no_figures")
def test_a_study_file_is_the_same_and_continues_the_command(run):
    run(f"{COMPARE} --set harvest=0.2,0.4 --set mode=a,b --agents greedy")
    before, first = stamps(), pd.read_csv("out/results.csv")
    grid = 'scenario = "own:model"\nharvest = [0.2, 0.4, 0.8]\nmode = ["a", "b"]'
    Path("study.toml").write_text(f'agents = ["greedy"]\n[grid]\n{grid}')
    run("sweep study.toml --out out")
    pd.testing.assert_frame_equal(pd.read_csv("out/results.csv")[:4], first)
    assert before.items() < stamps().items()


@pytest.mark.usefixtures("_no_figures")
def test_an_agent_gets_a_parameter_that_is_set_or_that_it_needs():
    frame = swept(["own:sometimes", "own:own_default"])
    assert frame.sent.tolist() == pytest.approx([1 / 3, 0.5])

    def model(price=0):  # Every price gives the same problem.
        return eh_gym.scenario("packet")

    def by_price(problem, price=1):
        return eh_gym.agents.Rule(problem, lambda state: price)

    study = {"agents": [by_price], "grid": {"scenario": model, "price": np.arange(2)}}
    assert (sweep(study, "other", progress=False).value > 0).tolist() == [False, True]
    assert compare(model, [by_price], out="third", progress=False).frame.value[0] > 0


@pytest.mark.usefixtures("_no_figures")
@pytest.mark.parametrize(
    ("value", "message"),
    [(0.6, r"ZeroDivisionError: mine \(own.py, line 7\)"), (1.5, "probability is -0.5")],
)
def test_a_value_that_fails_is_reported_and_the_others_are_kept(value, message):
    with warns(f"own:model harvest={value}: .*{message}"):
        frame = swept(["greedy"], harvest=[value, 0.2, 0.8])
    assert frame.value.tolist() == pytest.approx([0.15, 0.6, np.nan], nan_ok=True)
    assert (frame.harvest[2], frame.failure.notna().sum()) == (value, 1)
    assert f"{value} & n/a & n/a" in Path("out/table.tex").read_text()
    drawn = lines(plot_sweep(frame, "harvest", Figure().subplots()))["greedy"]
    assert np.isnan(drawn[drawn[:, 0] == value, 1]).all()
    assert len(drawn) == 3
    with pytest.raises(InputError, match=f"harvest={value}: "):
        swept(harvest=value)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("own:model --set harvst=0.1,0.2 --agents greedy", "parameter 'harvst' .*'harvest'"),
        (
            "own:model --set harvst=0.1 --agents q-learning",
            "or training setting 'harvst' .*'harvest'",
        ),
        ("own:model --set seed=1,2", "'seed' would clash with a column"),
        ("own:model --set steps=1,2", "'steps' would clash with a column"),
        ("own:model --set sent=1,2", "'sent' would clash with the metric"),
        ("own:radio --set battery_capacity=1,2", "'battery_capacity' would clash"),
        ("own:model --set harvest=0.1,", "lacks a value"),
        ("own:model --set harvest=0.1,0.1", "listed twice"),
        ("own:needs", "needs a value for 'harvest'"),
        ("own:forgets --set harvest=0.1", "returned None"),
        ("own:model,own:fixed --set harvest=0.1", "'own:fixed' has no parameter 'harvest'"),
        ("iid --set battery_capacity=1,2 -B 3", "not both"),
        ("age --set harvest={0} --set success={0}".format("0," * 400 + "0"), "over the limit"),
    ],
    ids=lambda text: text[:40],
)
def test_a_mistake_is_refused_before_anything_runs(run, options, message):
    assert re.search(message, run(f"compare --out out --scenario {options}", status=2))
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"harvst": 1}, "key grid: .*'harvest'"),
        ({"harvest": []}, "key grid.harvest"),
        ({"seed": 1}, "key grid: .*would clash"),
        ({"price": "2"}, "price is the text '2'"),
        ({"scenario": 3}, "key grid.scenario"),
    ],
)
def test_a_mistake_in_a_study_is_reported_by_its_key(grid, message):
    with pytest.raises(InputError, match=message):
        swept(**grid)


def test_the_other_commands_take_one_value_beside_a_learners_settings(run):
    assert "optimum             0.150000" in run("bounds --scenario own:model --set harvest=0.2")
    assert re.search(
        r"mean sent +0\.11111", run("evaluate own:sometimes --scenario own:needs --set harvest=0.2")
    )
    run(
        "train q-learning --scenario own:model --set harvest=0.2 --set gamma=0.5 --steps 99 --out a"
    )
    agent = eh_gym.agents.load("a")
    assert agent.settings["sb3"]["gamma"] == 0.5
    assert eh_gym.solve(agent.problem).value == pytest.approx(0.15)
    assert "add --scenario" in run("evaluate a --set harvest=0.3", status=2)
    assert "use compare" in run("bounds --scenario age --set harvest=0.1,0.2", status=2)
    assert "a trace has none" in run("size --trace log.csv --set harvest=0.1", status=2)


@pytest.mark.slow
@pytest.mark.usefixtures("_no_figures")
def test_a_function_may_return_a_radios_problem(run):
    run("compare --out out --scenario own:radio --set p=0.05,0.1 --agents policy1")
    drawn = lines(plot_sweep(load_results("out").frame, "p", Figure().subplots()))
    assert [each[1, 1] for each in drawn.values()] == pytest.approx(
        [0.5, 0.346643, 0.290231], abs=1e-5
    )


@pytest.mark.usefixtures("_no_figures")
def test_a_second_parameter_gets_columns_and_users_words_stay_text():
    frame = swept(harvest=[0.2, 0.4], mode=["=$a_1$", "<b>", None, (1, 2), "e"])
    [found] = find_sweeps(load_results("out"))
    first, second = sweep_plots.figures(found)
    titles = [ax.get_title() for figure in (first, second) for ax in figure.axes if ax.get_title()]
    assert titles == [f"mode = {x}" for x in (r"=\$a_1\$", "<b>", "None", "(1, 2)", "e")]
    assert [text.get_text() for text in first.legends[0].texts] == ["optimal", "greedy"]
    assert lines(first.axes[3])["greedy"] == pytest.approx(np.array([[0.2, 0.2], [0.4, 0.4]]))
    assert pd.read_csv("out/results.csv")["mode"][0] == "'=$a_1$"
    assert "<td>&lt;b&gt;</td>" in Path("out/report.html").read_text()
    assert r"0.2 & =\$a\_1\$ &" in Path("out/table.tex").read_text()
    with pytest.raises(InputError, match="More than harvest varies"):
        plot_sweep(frame, "harvest")
    with pytest.raises(InputError, match="did you mean 'sent'"):
        plot_sweep(frame, "harvest", y="send")


@pytest.mark.slow
@pytest.mark.usefixtures("_no_figures")
def test_a_radios_fields_make_a_figure_too_and_keep_their_table(run):
    settings = "--set battery_capacity=5,10 --set block_length=1,2"
    run(f"compare --out out --scenario iid {settings} --agents greedy")
    [found] = find_sweeps(load_results("out"))
    assert found.axes == ["battery_capacity", "block_length"]
    assert "scenario & agent & seeds" in Path("out/table.tex").read_text()


@pytest.mark.usefixtures("_no_figures")
def test_the_axis_of_joined_grids_is_the_parameter_that_varies_in_each():
    grids = [{"scenario": "own:model", "price": x, "harvest": [x, 2 * x]} for x in (0.1, 0.2)]
    sweep({"agents": "greedy", "grid": grids}, "out", progress=False)
    assert find_sweeps(load_results("out"))[0].axes == ["harvest", "price"]


def by_hand(xs, drops):
    rows = [
        (str(x), x, seed, y) for x, own in zip(xs, drops, strict=True) for seed, y in enumerate(own)
    ]
    frame = pd.DataFrame(rows, columns=["scenario", "x", "seed", "drops"])
    return frame.assign(agent="mine", value=-frame.drops, drops_ci_low=np.nan, drops_ci_high=np.nan)


def test_a_band_spans_the_seeds_and_a_sampled_runs_interval():
    frame = by_hand([1, 2], [[1, 2, 6], [4]])
    frame.loc[3, ["drops_ci_low", "drops_ci_high"]] = 3.5, 5
    ax = plot_sweep(frame, "x", Figure().subplots(), y="drops")
    assert lines(ax)["mine"].tolist() == [[1, 3], [2, 4]]
    corners = set(map(tuple, ax.collections[0].get_paths()[0].vertices))
    assert corners == {(1, 1), (1, 6), (2, 3.5), (2, 5)}


def test_an_infinite_value_has_a_place_on_the_axis():
    ax = plot_sweep(by_hand([1, np.inf], [[2], [3]]), "x", Figure().subplots())
    assert [each.get_text() for each in ax.get_xticklabels()] == ["1", "inf"]


@pytest.mark.parametrize(
    ("xs", "drops", "scales"),
    [
        ([1, 11, 21, 31], [1, 2, 3, 4], ("linear", "linear")),
        ([1, 10, 100, 1000], [1, 1e-3, 1e-6, 1e-9], ("log", "log")),
        ([0, 1, 10, 100], [1, 1e-3, 1e-6, 0], ("symlog", "linear")),
        ([-1, 1, 10, 100], [1, 2, 3, -4], ("linear", "linear")),
    ],
)
def test_a_scale_is_logarithmic_only_where_it_hides_no_point(xs, drops, scales):
    ax = plot_sweep(by_hand(xs, np.c_[drops]), "x", Figure().subplots(), y="drops")
    assert (ax.get_xscale(), ax.get_yscale()) == scales


@pytest.mark.usefixtures("_no_figures")
def test_a_metric_along_the_axis_gives_a_trade_off():
    drawn = lines(plot_sweep(swept(price=[0, 2]), "sent", Figure().subplots()))
    assert drawn["optimal"] == pytest.approx(np.array([[0, 0], [0.5, 0.5]]))
    assert np.sort(drawn["greedy"], axis=0) == pytest.approx(np.array([[0.5, -0.5], [0.5, 0.5]]))
