"""Input files: finding them, opening archives, and splitting them for parallel reading."""
