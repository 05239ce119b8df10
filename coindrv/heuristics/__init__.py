"""Primal heuristics: the search for good points. They know no engine.

Continuous models: multistart.py, with starts.py, restarts.py, screening.py and descents.py.
Discrete and nonconvex models: local_search.py has the table of moves, and picks among them.
"""
