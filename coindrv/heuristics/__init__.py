"""Primal heuristics: the search for good points. They prove nothing, and know no engine.

Continuous models: multistart.py, with starts.py, restarts.py, screening.py and descents.py.
Discrete models: local_search.py picks among moves.py, and pacing.py runs it beside an engine.
Only nonconvex models get that search: from Bonmin's tree, and from SCIP under multistart.
"""
