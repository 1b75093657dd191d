from .disease import Disease
from .mobility import Travel
from .results import Simulation
from .simulation import simulate

__all__ = ["Disease", "Simulation", "Travel", "simulate"]
