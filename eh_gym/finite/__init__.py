"""The mathematics of finite models: whole units, a few actions, and one function that states all.

Read `scenarios.py` for five examples. `table.py` calls such a function once for each state and
action, and `problem.py` holds the result. All the rest works from that table alone:

- `sampling.py` draws a step, and `action_table.py` holds a policy;
- `long_run.py` finds a policy's mean reward, and `optimum.py` the best one;
- both rest on the proof in `upper_limit.py`, whose values `policy_iteration.py` finds, with
  `matrices.py`, `equations.py` and `thresholds.py`;
- `storage.py` gives the table as plain arrays.

The envs, and all else that needs Gymnasium or a scorer, are in `eh_gym.kinds.finite`.
"""
