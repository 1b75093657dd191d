from .areas import Areas
from .basins import build_basins
from .geocoding.profiles import geocode
from .homes import Homes, find_homes
from .io.load import load_areas

__all__ = ["Areas", "Homes", "build_basins", "find_homes", "geocode", "load_areas"]
