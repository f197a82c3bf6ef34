"""Finite models: whole units, a few actions, and one function that states the whole model.

Read `scenarios.py` for five examples. `table.py` calls such a function once for each state and
action, and `problem.py` holds the result. All the rest works from that table alone: `optimum.py`
and `long_run.py` compute exact figures, and `envs.py` samples it.
"""
