"""Parsing JSON dumps into posts. Each format's fields are declared in `formats`."""
