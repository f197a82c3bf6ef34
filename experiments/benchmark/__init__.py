"""The benchmark: its protocol, and its published results."""
