"""Why a model is infeasible or unbounded, or what holds an optimal LP in place."""
