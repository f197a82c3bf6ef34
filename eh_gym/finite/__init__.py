"""Finite models: whole units, a few actions, and one function that states the whole model.

Read `scenarios.py` for five examples. `table.py` calls such a function once for each state and
action, and `problem.py` holds the result. All the rest works from that table alone:

- `sampling.py`, `radio.py` and `envs.py` play it;
- `long_run.py` finds a policy's mean reward, `optimum.py` the best one, and `losses.py` what each
  action loses against that;
- the first two rest on the proof in `upper_limit.py`, whose values `policy_iteration.py` finds,
  with `matrices.py`, `equations.py` and `thresholds.py`;
- `policies.py` asks an agent for its actions, with the masks from `masks.py`;
- `storage.py` puts the table in an agent's file;
- `process.py` gives all this to the scorers and the runner.
"""
