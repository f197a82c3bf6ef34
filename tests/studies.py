"""A small study, and a look at its folder."""

from pathlib import Path

from eh_gym.experiments import sweep

STUDY = {"agents": ["policy1", "greedy"], "grid": {"scenario": "bernoulli", "block_length": [1, 4]}}


def quietly(study, out="out", **options):
    return sweep(study, out, **{"workers": 1, "progress": False} | options)


def stamps():
    return {file.name: file.stat().st_mtime_ns for file in Path("out/runs").iterdir()}


STUDY_FILE = """
agents = ["policy1", "gated:agent"]
seeds = 4
[grid]
scenario = "bernoulli"
"""
