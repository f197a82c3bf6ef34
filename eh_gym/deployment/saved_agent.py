"""A trained agent remembers what it was trained for, and nothing may contradict that."""

import math
from dataclasses import replace
from typing import Any

from eh_gym.agents.agent_file import TrainedAgent
from eh_gym.model.hardware import Hardware
from eh_gym.model.problem import Problem, checked_problem
from eh_gym.support.errors import InputError

_NOT_TRAINED_FOR = ("volts", "reserve", "dark_days", "harvest_margin")


def contradiction(trained_for: str) -> InputError:
    return InputError(
        f"This agent was trained for {trained_for}; leave out those options, or train one for "
        "these."
    )


def remembered_hardware(agent: Any, given: Hardware | None) -> Hardware | None:
    """The link or node that `agent` was trained for, which a `given` one must then match."""
    own: Hardware | None = getattr(agent, "link", None)
    if own and given:
        figures = vars(given) | {"slot_seconds": given.slot_seconds or own.slot_seconds}
        for name, value in vars(own).items():
            if name not in _NOT_TRAINED_FOR and figures.get(name) != value:
                raise contradiction(f"another link or node, with {name} = {value}")
        return replace(given, slot_seconds=own.slot_seconds)  # type: ignore[type-var]
    return own or given


def check_trained_for(agent: Any, problem: Problem, hardware: Hardware | None) -> None:
    """Refuse another radio than a trained `agent` knows. The arrivals may differ."""
    if not isinstance(agent, TrainedAgent):
        return
    own = checked_problem(agent.problem, "An export to C")
    if own.block_length != problem.block_length:
        raise contradiction(f"T = {own.block_length}, not {problem.block_length}")
    if not math.isclose(own.battery_capacity, problem.battery_capacity):
        trained, given = (
            hardware.describe_battery(size) if hardware else f"B = {size:.10g}"
            for size in (own.battery_capacity, problem.battery_capacity)
        )
        raise contradiction(f"a battery of {trained}, not {given}")
    for name in ("fading", "device"):
        trained, given = getattr(own, name), getattr(problem, name)
        if trained != given:
            raise contradiction(f"the {name} {trained or 'none'}, not {given or 'none'}")
