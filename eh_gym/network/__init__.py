"""The mathematics of networks: several finite models that share some channels.

Read `models.py` for six examples. `problem.py` holds a network, and `node_model.py` says what a
node's actions mean in it. `stack.py` joins the nodes' tables, so that arrays serve all at once.

- `step.py` plays a step. `policies.py` holds a policy.
- `bound.py` proves the upper bound, and `joint.py` finds a small network's optimum.
- `whittle.py` finds Whittle's indices. `thresholds.py` tunes a rule for nodes that decide alone.
- `storage.py` gives a network as plain arrays.

The envs, and all else that needs Gymnasium or a scorer, are in `eh_gym.kinds.network`.
"""
