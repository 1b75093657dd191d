from .aggregation import area_table
from .comparison import Comparison
from .comparison_fitting import compare_tables, fit_countries
from .diagnostics import Diagnostics
from .estimators import Estimate
from .fit_json import load_fit
from .fitting import fit_table
from .periods import PeriodFits
from .power_law.fitting import fit_scaling
from .power_law.results import ScalingLaw
from .results import Fit
from .study import Study

__all__ = [
    "Comparison",
    "Diagnostics",
    "Estimate",
    "Fit",
    "PeriodFits",
    "ScalingLaw",
    "Study",
    "area_table",
    "compare_tables",
    "fit_countries",
    "fit_scaling",
    "fit_table",
    "load_fit",
]
