"""The panels of the three papers' figures. `reproduce` computes what they show."""
