"""The smallest battery that reaches a target throughput."""
