"""The mathematics of finite models: whole units, a few actions, and one function that states all.

Read `named_models.py` for five examples. `table.py` calls such a function once for each state and
action, with `metrics.py` for their metrics. `problem.py` holds the result beside an `objective.py`.
All the rest works from that table alone:

- `sampling.py` draws a step. `action_table.py` holds a policy, and `rules.py` makes one.
- `policy_value.py` finds what a policy earns, mostly through `long_run.py`.
- `solving.py` finds the optimum: in `optimum.py` for a long-run mean, and otherwise in
  `discounted.py` or `horizon.py`. `accuracy.py` says when a figure is good enough.
- Long-run figures rest on the proof in `upper_limit.py`, whose values `policy_iteration.py` finds,
  with `matrices.py`, `equations.py` and `thresholds.py`.
- `storage.py` gives the table as plain arrays.

The envs, and all else that needs Gymnasium or a scorer, are in `eh_gym.kinds.finite`.
"""
