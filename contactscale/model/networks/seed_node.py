"""The node in which an outbreak starts."""

import numpy as np

from contactscale.model.networks.metapopulation import Metapopulation


def find_seed_node(network: Metapopulation, key: str | int) -> int:
    """Look up a node by id or name, or the most populous by ``"largest"`` if none is called so."""
    columns = [column for column in (network.ids, network.names) if column is not None]
    if key == "largest" and not any(key == text.casefold() for c in columns for text in c):
        return int(np.argmax(network.population))
    return network.node(key)
