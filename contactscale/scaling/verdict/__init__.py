"""Whether a gamma can be trusted: the diagnostics, the rules and the recommendation."""
