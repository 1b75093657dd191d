"""Check that no file imports another in a circle. ``make lint`` runs it.

Imports inside functions and those for type checking count too.
"""

import sys

import grimp
import networkx as nx

if __name__ == "__main__":
    imports = grimp.build_graph("contactscale", cache_dir=None)
    graph = nx.DiGraph({m: imports.find_modules_directly_imported_by(m) for m in imports.modules})
    cycles = [" -> ".join([*cycle, cycle[0]]) for cycle in nx.simple_cycles(graph)]
    sys.exit("\n".join(["Circular imports:", *cycles]) if cycles else 0)
