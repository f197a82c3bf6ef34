"""A `FiniteProblem` as a kind: its envs, and what joins its mathematics to the scorers."""
