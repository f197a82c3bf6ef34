"""Arrival laws: the distribution of the energy harvested in each slot of a block."""
