from . import commuting, defaults, travel
from .networks.configuration_model import ScaleFreeLaw, scale_free
from .networks.convert import from_networkx
from .networks.gravity_radiation import gravity, radiation
from .networks.interventions import close_hubs, cut_longest_links
from .networks.metapopulation import Metapopulation
from .networks.od_reader import read_network
from .networks.spatial_growth import characteristic_distance, link_length_by_degree, spatial_network
from .sir.disease import SIR
from .sir.herd_immunity import HerdImmunity, herd_immunity
from .sir.phase_diagrams import PhaseDiagram, phase_diagram
from .sir.results import Simulation
from .sir.simulation import simulate
from .sir.threshold import Threshold, invasion_threshold
from .sir.threshold_results import SimulatedThreshold
from .sir.threshold_simulation import simulate_threshold
from .sweeps import Sweep, load_sweep, sweep

__all__ = [
    "SIR",
    "HerdImmunity",
    "Metapopulation",
    "PhaseDiagram",
    "ScaleFreeLaw",
    "SimulatedThreshold",
    "Simulation",
    "Sweep",
    "Threshold",
    "characteristic_distance",
    "close_hubs",
    "commuting",
    "cut_longest_links",
    "defaults",
    "from_networkx",
    "gravity",
    "herd_immunity",
    "invasion_threshold",
    "link_length_by_degree",
    "load_sweep",
    "phase_diagram",
    "radiation",
    "read_network",
    "scale_free",
    "simulate",
    "simulate_threshold",
    "spatial_network",
    "sweep",
    "travel",
]
