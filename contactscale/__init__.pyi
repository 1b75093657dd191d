from . import datasets, geo, ingest, model, report, reproduce, scaling, tables
from .errors import ContactScaleWarning, DataWarning, FitWarning, InputError, ModelWarning
from .pipeline import compare, demo, fit, fit_periods, study
from .scaling import load_fit

__version__: str

__all__ = [
    "ContactScaleWarning",
    "DataWarning",
    "FitWarning",
    "InputError",
    "ModelWarning",
    "compare",
    "datasets",
    "demo",
    "fit",
    "fit_periods",
    "geo",
    "ingest",
    "load_fit",
    "model",
    "report",
    "reproduce",
    "scaling",
    "study",
    "tables",
]
