"""Metapopulation networks: the data type, generators, readers and interventions."""
