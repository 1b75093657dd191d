"""Areas and their populations, airport basins, and users' homes by the majority rule."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
