"""`size_battery`."""

import math
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

import eh_gym
from eh_gym.agents import Optimal, Policy1
from eh_gym.deployment.blocking import as_blocks
from eh_gym.deployment.sizing.fixed_load import checked_uptime
from eh_gym.deployment.sizing.held_out import FEWEST_BLOCKS
from eh_gym.deployment.sizing.link import OFFLINE, recommend
from eh_gym.deployment.sizing.node import NodeSizer
from eh_gym.deployment.sizing.result import Sizing
from eh_gym.deployment.sizing.search import Search
from eh_gym.model.hardware import with_hardware
from eh_gym.model.link import Link
from eh_gym.model.node import Node
from eh_gym.model.problem import LARGEST_CAPACITY, SMALLEST_CAPACITY, Problem, checked_problem
from eh_gym.model.regime_rule import Timeline
from eh_gym.model.theory import capacity_at_critical, large_battery_limit, throughput_scale
from eh_gym.scoring.replay import Replay
from eh_gym.support.errors import InputError, positive_number
from eh_gym.traces.blocks import Blocks

DEFAULT_SHARE = 0.9
_MOST_BLOCKS_OF_HARVEST = 10_000
_MOST_JUMPS = 32
# Of the throughput's scale: the tolerance far from the target, and near it for a large law.
_ROUGH, _FINE = 2e-3, 1e-4


def size_battery(
    problem: Problem | None = None,
    target: float | None = None,
    *,
    share: float | None = None,
    energies: Any = None,
    link: Link | Node | None = None,
    progress: bool = False,
    uptime: float | None = None,
) -> Sizing:
    """Find the smallest battery that reaches a throughput, or that suits a sensor node.

    Args:
        problem: Its B̄ is ignored, and sizes up to 10,000 blocks' harvest are tried. Not needed for
            a node.
        target: In bits per slot; for a node, in typical reports a day.
        share: Instead, a share of what a boundless battery earns; for a node, of the most reports
            that any size gives. The default is 0.9.
        energies: A trace: `Blocks`, or an array with one arrival a block; for a node, the `Trace`
            will do. One size is then recommended, from a replay on held-out data.
        link: A `Link` or a `Node`. Sizes are then also in Wh and J, and its running costs count.
        progress: Whether to show a progress bar.
        uptime: The least share of the time for which a device that sleeps must be up on the trace.
            The default is 0.999.

    Returns:
        The sizes for several policies, and with a trace one recommendation in plain words.

    Raises:
        InputError: If an argument is invalid, or a node has no trace with a clock.

    Examples:
        >>> from eh_gym.experiments import size_battery
        >>> sizes = size_battery(eh_gym.Problem(3, 1, arrivals=8), share=0.5).sizes
        >>> round(float(sizes.battery_capacity["optimal"]), 2)
        2.0
    """
    if target is not None and share is not None:
        raise InputError("Give either a target or a share of what any battery gives, not both.")
    share = positive_number("The share", DEFAULT_SHARE if share is None else share)
    target = None if target is None else positive_number("The target", target)
    with tqdm(desc="sizing", delay=1, disable=not progress, leave=False) as bar:
        if isinstance(link, Node):
            return NodeSizer(link, energies, checked_uptime(uptime), bar).size(target, share)
        problem = checked_problem(problem, "Sizing a battery")
        link = link and link.timed_by(energies, problem.block_length)
        problem = with_hardware(problem, link)
        if uptime is not None and not (energies is not None and problem.device):
            raise InputError("An uptime needs a trace, and a device with a sleep power; drop it.")
        blocks = None if energies is None else as_blocks(energies)
        limit = large_battery_limit(problem)
        goal = target or share * _usable(limit), checked_uptime(uptime)
        with warnings.catch_warnings():
            # True of the tiny batteries that the search passes through, but not of the answer.
            warnings.filterwarnings("ignore", "The harvest cannot pay")
            return _size_for_a_throughput(problem, blocks, link, goal, limit, bar)


def _size_for_a_throughput(
    problem: Problem,
    blocks: Blocks | None,
    link: Link | None,
    goal: tuple[float, float],
    limit: float,
    bar: "tqdm[Any]",
) -> Sizing:
    target = goal[0]
    timeline = None if blocks is None or problem.fading else Timeline.of(blocks)
    throughputs, ladder = _throughputs(problem, timeline, target), _ladder(problem, target)
    searches: dict[str, Search] = {}
    advice: dict[str, Any] = {}
    bar.reset(len(throughputs) + 2)
    for name, throughput in throughputs.items():
        jumps = _jumps(problem, ladder[0], ladder[-1]) if "policy1" in name else []
        searches[name] = Search(throughput, target, sorted([*ladder, *jumps]))
        bar.update()
    # Carry every curve a little past the largest answer, for the plot.
    widest = max((search.size for search in searches.values() if search.size > 0), default=0)
    for search in searches.values():
        for capacity in ladder:
            if capacity <= 2 * widest:
                search.excess(capacity)
    bar.update()
    if blocks is not None and len(blocks.energies) >= FEWEST_BLOCKS:
        advice = recommend(searches, blocks, problem, goal, link)
    bar.update()

    points = [
        (name, *point) for name, search in searches.items() for point in sorted(search.seen.items())
    ]
    sizes = pd.DataFrame([search.row() for search in searches.values()], index=list(searches))
    if problem.device is None:
        del sizes["outage_share"]
    if link:
        sizes["watt_hours"] = sizes.battery_capacity * link.watt_hours()
        sizes["joules"] = sizes.battery_capacity * link.joules()
    threshold = eh_gym.bounds(problem).large_battery_threshold if problem.is_block_iid else math.nan
    curves = pd.DataFrame(points, columns=["policy", "battery_capacity", "throughput"])
    return Sizing(target, limit, threshold, sizes, curves, link=link, **advice)


def _usable(limit: float) -> float:
    if limit == math.inf:
        raise InputError("This law's mean is infinite, and so is C(μ); give a target instead.")
    if limit <= 0:
        raise InputError(
            "The harvest cannot pay the sleep power, so no battery gives a throughput above zero; "
            "use a larger panel."
        )
    return limit


def _ladder(problem: Problem, target: float) -> list[float]:
    mean, needed = problem.arrivals.mean, 4.0 ** min(target, 20)
    gain = min(problem.fading.mean, problem.fading.ceiling) if problem.fading else 1
    typical = mean if math.isfinite(mean) else needed / gain
    largest = min(_MOST_BLOCKS_OF_HARVEST * problem.block_length * typical, LARGEST_CAPACITY)
    # No policy spends more than B̄ in a slot, so nothing below C⁻¹(target) can do.
    smallest = max(min((needed - 1) / gain, typical) / 2, SMALLEST_CAPACITY)
    return [*(smallest * 2.0 ** np.arange(math.ceil(math.log2(largest / smallest)))), largest]


def _throughputs(
    problem: Problem, timeline: Timeline | None, target: float
) -> dict[str, Callable[[float], float]]:
    """For each row, the throughput as a function of B̄."""
    levels = (
        problem.arrivals.levels(LARGEST_CAPACITY) if problem.arrivals.maximum < math.inf else None
    )
    small = problem.is_block_iid and levels is not None and len(levels.values) <= _MOST_JUMPS

    def sized(capacity: float) -> Problem:
        return problem.replace(battery_capacity=capacity)

    def refined(
        compute: Callable[[Problem, float | None], float], fine: float | None
    ) -> Callable[[float], float]:
        """Only a figure near the target is worth its full cost."""

        def throughput(capacity: float) -> float:
            scale = throughput_scale(own := sized(capacity))
            if small:
                return compute(own, None)
            rough = compute(own, _ROUGH * scale)
            return (
                rough
                if abs(rough - target) > _ROUGH * scale
                else compute(own, fine and fine * scale)
            )

        return throughput

    def with_outage(found: Any) -> float:
        return Replay(found.throughput, found.outage_share)

    optimal = cache(Optimal)
    found = {
        "policy1": refined(
            lambda p, error: with_outage(eh_gym.evaluate(p, Policy1(p), error)), None
        ),
        "optimal": refined(lambda p, error: with_outage(optimal(p, error).solution), _FINE),
    }
    if timeline is not None:
        # A device starts with what it needs until its first harvest, and any other radio with 0.
        sleep = problem.device.sleep_power if problem.device else 0.0
        start = max(float(np.cumsum(sleep - timeline.energies).max()), 0) * problem.block_length
        found |= {
            "policy1, replayed": lambda b: eh_gym.replay(sized(b), Policy1(sized(b)), timeline, 0),
            "optimal, replayed": refined(
                lambda p, error: eh_gym.replay(p, optimal(p, error), timeline, 0), _FINE
            ),
            OFFLINE: lambda b: with_outage(
                eh_gym.offline_optimum(sized(b), timeline.energies, min(start, b))
            ),
        }
    if timeline is not None and problem.device:
        # These keep no reserve, so they are no choice for a device, and slow to size.
        return {OFFLINE: found[OFFLINE]}
    return found


def _jumps(problem: Problem, smallest: float, largest: float) -> list[float]:
    """Capacities just short of where E_c passes an arrival: Policy 1 can get worse there."""
    levels = problem.arrivals.levels(largest)
    if levels is None or len(levels.values) > _MOST_JUMPS:
        return []
    capacities = capacity_at_critical(problem, levels.values) * (1 - 1e-5)
    return [float(capacity) for capacity in capacities if smallest < capacity < largest]
