"""`size_battery`: its arguments, and the answer for a link, a node or a fixed load."""

from collections.abc import Callable
from typing import Any, NamedTuple

from tqdm import tqdm

from eh_gym.deployment.blocking import ANY_BATTERY
from eh_gym.deployment.choice import emulator_class
from eh_gym.deployment.emulator import Emulator
from eh_gym.deployment.link_emulator import LinkEmulator
from eh_gym.deployment.nights import with_nights
from eh_gym.deployment.node_emulator import LoadEmulator, NodeEmulator
from eh_gym.deployment.sizing.fixed_load import FixedLoad
from eh_gym.deployment.sizing.held_out import DEFAULT_UPTIME, FEWEST_BLOCKS, HeldOutSizer
from eh_gym.deployment.sizing.link_advice import assess_link, size_link
from eh_gym.deployment.sizing.load_advice import size_load
from eh_gym.deployment.sizing.node_advice import assess_node, size_node
from eh_gym.deployment.sizing.result import Sizing
from eh_gym.model.hardware import Hardware, battery_capacity, hardware_or_link, with_hardware
from eh_gym.model.problem import Problem, checked_problem
from eh_gym.model.regime_rule import DAY
from eh_gym.support.errors import InputError, positive_number
from eh_gym.support.quantities import Kind, duration, plain_number, quantity

DEFAULT_SHARE = 0.9


class _Question(NamedTuple):
    """The arguments of `size_battery`, checked."""

    problem: Problem | None
    energies: Any
    hardware: Hardware | None
    target: float | None
    share: float
    has_a_goal: bool
    """Whether a target or a share was given."""
    uptime: float | None
    battery: float | str | None
    charge_only: bool


def size_battery(
    problem: Problem | None = None,
    target: float | None = None,
    *,
    share: float | None = None,
    energies: Any = None,
    hardware: Hardware | None = None,
    progress: bool = False,
    uptime: float | None = None,
    battery: float | str | None = None,
    charge_only: bool = False,
    link: Hardware | None = None,
    latitude: float | str | None = None,
    nights: bool = True,
) -> Sizing:
    """Find the smallest battery that reaches a throughput, or that suits a sensor node.

    On a trace, the weeks are dealt into three groups. Each group is played by a policy fitted to
    the other two. A short trace is cut into days or ninths instead.

    Args:
        problem: Its capacity is ignored, and sizes up to 10,000 blocks' harvest are tried. With
            hardware and a trace it may be left out, and for a node it is not used.
        target: In bits per slot; for a node, in typical reports a day.
        share: Instead, a share of what a boundless battery earns; for a node, of the most reports
            that any size gives. The default is 0.9.
        energies: A trace: a `Trace`, `Blocks`, or an array with one arrival a block. One size
            is then recommended, from a replay on held-out data.
        hardware: A `Link` or a `Node`. Its running costs count, and sizes are also in Wh and J.
        progress: Whether to show a progress bar.
        uptime: The least share of the time for which a device that sleeps must be up on the trace.
            The default is 0.999.
        battery: Instead of finding one, tell what this one achieves on the trace: text such as
            "200 mWh" with hardware, and else a capacity in the model's units.
        charge_only: For a node: size it for the rule that needs no clock and no light sensor.
        link: Another name for `hardware`.
        latitude: Of the site, in degrees north, for a trace of sunlight whose readings are over two
            hours apart. Each day's mean is spread over its hours, and all else is as for an
            hourly trace.
        nights: False for such a coarse trace of a harvest that has no nights, such as heat.

    Returns:
        The sizes for several policies, and with a trace one recommendation in plain words. For a
        node whose load is fixed, the battery for each of several panels.

    Raises:
        InputError: If an argument is invalid, a node has no trace with a clock, or the trace is
            too coarse to show its nights or its dark days.

    Examples:
        >>> from eh_gym.deployment import size_battery
        >>> sizes = size_battery(eh_gym.Problem(3, 1, arrivals=8), share=0.5).sizes
        >>> round(float(sizes.battery_capacity["optimal"]), 2)
        2.0
    """
    hardware = hardware_or_link(hardware, link)
    hardware = hardware and hardware.with_battery(battery)
    has_a_goal = target is not None or share is not None
    if target is not None and share is not None:
        raise InputError("Give either a target or a share of what any battery gives, not both.")
    if has_a_goal and battery is not None:
        raise InputError("A given battery is only played, so drop the target or the share.")
    question = _Question(
        problem=problem,
        hardware=hardware,
        share=positive_number("The share", DEFAULT_SHARE if share is None else share),
        target=None if target is None else positive_number("The target", target),
        has_a_goal=has_a_goal,
        uptime=None if uptime is None else _checked_uptime(uptime),
        energies=with_nights(energies, hardware, latitude, nights, problem),
        battery=battery,
        charge_only=charge_only,
    )
    with tqdm(desc="sizing", unit=" tries", delay=1, disable=not progress, leave=False) as bar:
        return _ANSWERS[emulator_class(hardware)](question, bar)


def _for_a_link(asked: _Question, bar: Any) -> Sizing:
    if asked.charge_only:
        raise InputError("A rule of the charge alone is for a node; drop --charge-only.")
    problem, hardware, sizer = asked.problem, asked.hardware, None
    if asked.energies is None:
        hardware = hardware and hardware.timed_by(None, 1)
        problem = with_hardware(checked_problem(problem, "Sizing a battery"), hardware)
    else:
        if problem is not None or hardware is None:
            problem = checked_problem(problem, "Sizing a battery")
        link = LinkEmulator.of(problem or ANY_BATTERY, asked.energies, hardware)
        problem, hardware = link.problem, link.hardware
        sizer = HeldOutSizer(link, asked.uptime or DEFAULT_UPTIME, bar)
    if asked.uptime and not (sizer and problem.device):
        raise InputError("An uptime needs a trace, and a device with a sleep power; drop it.")
    if asked.battery is None:
        return size_link(sizer, problem, hardware, asked.target, asked.share, bar)
    if sizer is None:
        raise InputError(
            "A given battery is played on a trace; add one, or for a model use eh-gym bounds."
        )
    sizer.check_can_hold_out()
    return assess_link(sizer, _capacity(asked.battery, hardware))


def _for_a_node(asked: _Question, bar: Any) -> Sizing:
    node = NodeEmulator.of(ANY_BATTERY, asked.energies, asked.hardware)
    sizer = HeldOutSizer(node, asked.uptime or DEFAULT_UPTIME, bar, asked.charge_only)
    if (given := _nodes_capacity(node, asked.battery)) is None:
        return size_node(sizer, node, asked.target, asked.share)
    sizer.check_can_hold_out()
    return assess_node(sizer, node, given)


def _for_a_load(asked: _Question, bar: Any) -> Sizing:
    if asked.has_a_goal or asked.charge_only:
        raise InputError(
            "A fixed load has one rate, so drop --target, --share and --charge-only, or make "
            "--fastest shorter than --slowest."
        )
    node = LoadEmulator.of(ANY_BATTERY, asked.energies, asked.hardware)
    given = _nodes_capacity(node, asked.battery)
    return size_load(node, FixedLoad(node, asked.uptime or DEFAULT_UPTIME, bar), given)


_ANSWERS: dict[type[Emulator], Callable[[_Question, Any], Sizing]] = {
    LinkEmulator: _for_a_link,
    NodeEmulator: _for_a_node,
    LoadEmulator: _for_a_load,
}


def _nodes_capacity(node: NodeEmulator, battery: Any) -> float | None:
    """Of the `battery`, if one was given. It also refuses a log that is too short."""
    if (count := len(node.blocks.energies)) < FEWEST_BLOCKS:
        raise InputError(
            f"The log makes only {count} blocks, and a node's battery takes {FEWEST_BLOCKS}; "
            f"record for {duration(max(FEWEST_BLOCKS * node.block_seconds, 2 * DAY))} at the least."
        )
    if battery is None:
        return None
    node.check_holds_a_report(capacity := _capacity(battery, node.hardware))
    return capacity


def _capacity(battery: Any, hardware: Hardware | None) -> float:
    """With hardware it needs a unit, since the slots that a plain size counts are chosen here."""
    if hardware:
        return hardware.battery(battery)
    return positive_number("The battery", battery_capacity(battery, None))


def _checked_uptime(uptime: Any) -> float:
    """From a share such as 0.999, or from per cent: 99.9 or "99.9%"."""
    value = quantity("The uptime", uptime, Kind.SHARE)
    if value > 1 and plain_number(uptime) is not None:
        value /= 100
    if not 0 < value <= 1:
        raise InputError(
            f"The uptime is a share such as 0.999, or per cent such as 99.9; not {uptime!r}."
        )
    return value
