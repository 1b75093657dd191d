"""The metapopulation SIR model and its invasion threshold (Tizzoni et al. 2015)."""
