from .areas import Areas
from .basins import build_basins
from .geocoding.profiles import geocode
from .homes import Homes
from .io.load import load_areas
from .majority_rule import find_homes

__all__ = ["Areas", "Homes", "build_basins", "find_homes", "geocode", "load_areas"]
