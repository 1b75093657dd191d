"""Scaling laws of any quantity against size (Leitao et al. 2016)."""
