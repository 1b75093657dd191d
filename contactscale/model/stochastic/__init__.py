"""Random samplers and ensembles of runs, shared by the stochastic simulators."""
