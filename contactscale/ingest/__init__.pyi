from .inspection import Inspection, inspect
from .reader import read
from .storage.store import Store, open_store
from .ties import Network, find_ties, read_ties

__all__ = [
    "Inspection",
    "Network",
    "Store",
    "find_ties",
    "inspect",
    "open_store",
    "read",
    "read_ties",
]
