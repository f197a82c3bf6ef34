"""The kind `Problem`: a radio that chooses its powers, a block at a time."""

from typing import Any

from eh_gym.envs.batch import RadioBatch
from eh_gym.envs.registration import register_envs
from eh_gym.envs.view import View
from eh_gym.kinds.interfaces import Envs, Kind, Studies, Wording
from eh_gym.kinds.radio.policies import RadioPolicies
from eh_gym.kinds.radio.policy_curves import policy_curves
from eh_gym.kinds.radio.simulation import Simulation, simulate
from eh_gym.kinds.radio.suitability import acts_below_zero
from eh_gym.model.problem import Problem
from eh_gym.model.records import differences, to_record
from eh_gym.model.theory import large_battery_limit
from eh_gym.scenarios import ALL_SCENARIOS, SOLAR_SIZES
from eh_gym.support.display import BITS_PER_SLOT
from eh_gym.support.results import Solution


class _Envs(Envs):
    step_name, actions = "block", "continuous"
    batch_class, empty_start = RadioBatch, {"charge": 0}

    @property
    def has_outages(self) -> bool:
        return self.problem.device is not None

    def env_id(self, normalized: bool) -> str:
        return View(self.problem, normalized=normalized).env_id

    def is_normalized(self, policy: Any) -> bool | None:
        shows_it = hasattr(getattr(policy, "action_space", None), "low")
        return acts_below_zero(policy) if shows_it else None


class _Studies(Studies):
    usual_agents, reference_agents = ("policy1", "greedy", "ppo", "sac"), ("policy1",)

    def record(self) -> dict[str, Any]:
        return to_record(self.problem)

    def facts(self) -> dict[str, Any]:
        parts = {name: getattr(self.problem, name) for name in ("arrivals", "fading", "device")}
        return {name: part and str(part) for name, part in parts.items()}

    def yardsticks(self, solution: Solution[Any, Any]) -> dict[str, float]:
        problem = self.problem
        figures = {"mean_arrival": problem.arrivals.mean}
        if problem.device:
            figures["optimum_outage_share"] = solution.outage_share
        elif problem.fading is None:
            figures["awgn_capacity"] = large_battery_limit(problem)
        return figures

    def picture(self, agent: Any) -> Any:
        return policy_curves(self.problem, agent)

    def simulate(self, agent: Any, seed: int) -> Simulation:
        return simulate(self.problem, agent, seed)


def _scoring(problem: Problem) -> Any:
    from eh_gym.kinds.radio.scoring import RadioScoring  # Stepping and training need no solver.

    return RadioScoring(problem)


def _likely_scenarios(problem: Problem) -> list[str]:
    solar = (problem.block_length, problem.battery_capacity) == SOLAR_SIZES
    return [name for name in ALL_SCENARIOS if name.startswith("solar") == solar]


def _describe(case: dict[str, Any]) -> str:
    slots, capacity = case["problem"]["block_length"], case["problem"]["battery_capacity"]
    arrivals = "a year's hours of sunlight, in order" if case.get("hindsight") else case["arrivals"]
    text = f"Blocks of {slots} slots and a battery of {capacity:.10g}. Arrivals: {arrivals}."
    if case.get("fading"):
        text += f" Fading: {case['fading']}."
    if case.get("device"):
        text += (
            f" Device: {case['device']}. A throughput is the bits sent less the cost of outages, "
            "and the outage is the share of the time for which the device is dark."
        )
    return text


RADIO = Kind(
    problem_type=Problem,
    marker="problem",
    scenarios=ALL_SCENARIOS,
    likely_scenarios=_likely_scenarios,
    register_envs=register_envs,
    differences=differences,
    envs=_Envs,
    exact_scoring=_scoring,
    live_scoring=_scoring,
    policies=RadioPolicies,
    studies=_Studies,
    wording=Wording(
        unit=BITS_PER_SLOT,
        describe=_describe,
        figures="Rates are long-run bits per slot.",
        figures_of_lives="Rates are bits per slot.",
        picture_form="curves",
        picture_caption="The powers that each agent's first seed spends, in a few typical "
        "conditions. Dashed lines are the optimal policy.",
        bound_fails="with regimes, fading or a device",
        credit="Model and bound: Shaviv and Özgür, “Online Power Control for Block i.i.d. Energy "
        "Harvesting Channels”, arXiv:1706.08021.",
    ),
)
