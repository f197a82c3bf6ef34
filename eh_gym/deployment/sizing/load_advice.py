"""The panel and the battery of a node whose load is fixed."""

from eh_gym.deployment.emulator import Run
from eh_gym.deployment.node_emulator import NodeEmulator
from eh_gym.deployment.sizing.fixed_load import FixedLoad
from eh_gym.deployment.sizing.node_result import GIVEN, RECOMMENDED, node_sizing
from eh_gym.deployment.sizing.panels import (
    batteries_by_panel,
    larger_panel,
    margin_in_words,
    panel_size,
    panel_table,
)
from eh_gym.deployment.sizing.result import Sizing
from eh_gym.deployment.wording import percent_up
from eh_gym.model.reserve import dark_slots


def size_load(emulator: NodeEmulator, load: FixedLoad, given: float | None) -> Sizing:
    """Or, for a `given` battery, what that achieves."""
    node = emulator.hardware
    capacity, lines, sizes = given or load.battery(), [], []
    if capacity > 0:
        run = emulator.play_fixed(capacity, 0)
        sizes.append((GIVEN if given else RECOMMENDED, capacity, run))
        opening = "The battery holds" if given else "Use a battery of"
        achieved = _achieved(emulator, capacity, run)
        lines.append(f"{opening} {node.describe_battery(capacity)}. {achieved}")

    batteries = batteries_by_panel(emulator, load)
    if 1 in batteries:
        wanted = f"up {percent_up(load.uptime)} of the time with {margin_in_words(emulator)}"
        lines += [f"Each of these keeps it {wanted}:", *panel_table(emulator, batteries)]
    else:
        lines += larger_panel(emulator, load)
    if given and (panel := load.panel_for(given)) > 0:
        lines.append(f"For that, the given battery needs a panel of {panel_size(emulator, panel)}.")
    elif given:
        lines.append("The given battery is too small for that, with any panel.")

    curves = [
        ("fixed load", size, emulator.play_fixed(size, 0, panel))
        for panel, size in batteries.items()
    ]
    sizing = node_sizing(emulator, lines, sizes, curves)
    sizing.curves["panel_factor"] = list(batteries)
    if node.panel:
        sizing.curves["panel_watts"] = node.panel * sizing.curves.panel_factor
    return sizing


def _achieved(emulator: NodeEmulator, capacity: float, run: Run) -> str:
    node, device = emulator.hardware, emulator.problem.device
    assert device
    text = (
        f"With a load of {node.describe_power(emulator.sleep)}, the node is up "
        f"{run.describe_uptime()} on this log."
    )
    if (share := emulator.margins.harvest_share) < 1:
        dimmed = emulator.play_fixed(capacity, 0, share)
        text += f" With {100 * share:g}% of its harvest, it is up {dimmed.describe_uptime()}."
    days = node.describe_slots(dark_slots(device, capacity))
    return f"{text} With no harvest at all, it lasts {days} from full."
