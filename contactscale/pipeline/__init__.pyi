from .api import compare, demo, fit

__all__ = ["compare", "demo", "fit"]
