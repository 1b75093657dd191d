from .area_tables.counting import area_table
from .estimation.estimators import Estimate
from .fitting import fit_table
from .power_law.fitting import fit_scaling
from .power_law.results import ScalingLaw
from .results.fit import Fit
from .results.fit_json import load_fit
from .series.comparison import Comparison
from .series.comparison_fitting import compare_tables, fit_countries
from .series.periods import PeriodFits
from .series.study import Study
from .verdict.diagnostics import Diagnostics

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
