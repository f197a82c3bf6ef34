"""The problem, its physics and the paper's closed forms."""
