"""What each kind of problem brings, so that no scorer, agent or report has to tell them apart.

`interfaces.py` has a small interface for each caller. A kind's folder implements them, and its
`kind.py` gathers them in a `Kind`. `registry.py` lists the kinds, and finds a problem's own.
"""
