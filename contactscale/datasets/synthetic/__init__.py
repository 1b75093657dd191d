"""The generator of synthetic dumps, with a planted gamma."""
