from .commuters import Commuters, from_flows, from_rates, two_patches
from .critical_rates import CriticalContacts, critical_contacts
from .deterministic import MeanField, mean_field
from .disease import Disease
from .od_reader import read_commuters
from .phase_diagrams import PhaseDiagram, phase_diagram
from .prevalence import Prevalence, stationary_prevalence
from .r0 import ReproductionNumber, reproduction_number
from .simulation import Simulation, simulate

__all__ = [
    "Commuters",
    "CriticalContacts",
    "Disease",
    "MeanField",
    "PhaseDiagram",
    "Prevalence",
    "ReproductionNumber",
    "Simulation",
    "critical_contacts",
    "from_flows",
    "from_rates",
    "mean_field",
    "phase_diagram",
    "read_commuters",
    "reproduction_number",
    "simulate",
    "stationary_prevalence",
    "two_patches",
]
