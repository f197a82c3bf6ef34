"""Whether some hardware is a link, a node or a fixed load. All else follows from its emulator."""

from eh_gym.deployment.emulator import Emulator
from eh_gym.deployment.link_emulator import LinkEmulator
from eh_gym.deployment.node_emulator import LoadEmulator, NodeEmulator
from eh_gym.model.hardware import Hardware
from eh_gym.model.node import Node


def emulator_class(hardware: Hardware | None) -> type[Emulator]:
    """Without hardware, the model's radio is played as a link is."""
    if not isinstance(hardware, Node):
        return LinkEmulator
    return LoadEmulator if hardware.is_fixed_load else NodeEmulator
