"""The smallest battery that reaches a target. Start at `battery.py`."""
