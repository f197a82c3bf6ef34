"""The learners that `train` knows. Each class is one algorithm on one kind of problem.

`registry.py` lists them. None loads torch until it trains, with the parts in `agents.learning`.
"""
