"""The sample of areas, the estimators of gamma, their solvers and their intervals."""
