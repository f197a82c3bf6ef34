"""The mathematics of finite models, each of which one function states.

Read `models.py` for five examples. `table.py` calls such a function once for each state and action.
It leaves the next states to `found_states.py`, real-valued parts to `grid.py`, and the metrics to
`metrics.py`. `problem.py` holds the result beside its `actions.py` and an `objective.py`, and has
`rounding.py` check it. All the rest works from that table alone:

- `sampling.py` draws a step. `action_table.py` holds a policy, and `rules.py` makes one.
  `state_numbers.py` finds a state in it.
- `policy_value.py` finds what a policy earns, mostly through `long_run.py`.
- `solving.py` finds the optimum: in `optimum.py` for a long-run mean, and otherwise in
  `discounted.py` or `horizon.py`. `accuracy.py` says when a figure is good enough.
- Long-run figures rest on the proof in `upper_limit.py`, whose values `policy_iteration.py` finds,
  with `matrices.py`, `equations.py` and `thresholds.py`.
- `storage.py` gives the table as plain arrays.
- `named_models.py` and `scenarios.py` keep the examples' earlier forms working.

The envs, and all else that needs Gymnasium or a scorer, are in `eh_gym.kinds.finite`.
"""
