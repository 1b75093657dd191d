"""What the stochastic simulators share: random samplers and ensembles of runs."""
