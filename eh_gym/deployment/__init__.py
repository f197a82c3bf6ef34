"""From a harvest log to hardware: a battery's size, and a C file.

The parts, in the order in which a trace meets them:

1. `nights` spreads a coarse trace over its hours, and `blocking` cuts it into blocks and slots.
2. `planning` fits a model and finds its policy and reserve, which `tabulation` makes a `Policy`.
   For a node with few sensors, it makes a `charge_rule` instead.
3. `controller` and `node_controller` are the C files in Python, and decide by that policy.
4. `link_emulator` and `node_emulator` call a controller through the trace, as firmware would.
   `choice` picks the emulator, which brings its own blocking and planner.
5. `export` writes the C file, and `sizing` repeats steps 2 to 4 for several batteries.
"""

from typing import TYPE_CHECKING

from eh_gym.support.lazy import lazy_attributes

if TYPE_CHECKING:
    from eh_gym.deployment.export import Export, export_c
    from eh_gym.deployment.sizing.battery import size_battery
    from eh_gym.deployment.sizing.result import Sizing

__all__ = ["Export", "Sizing", "export_c", "size_battery"]

# A study needs `blocking` alone, and should not pay for the solver or for Jinja.
__getattr__, __dir__ = lazy_attributes(
    __name__,
    {
        ".export": ["Export", "export_c"],
        ".sizing.battery": ["size_battery"],
        ".sizing.result": ["Sizing"],
    },
)
