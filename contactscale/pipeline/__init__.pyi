from .api import demo, fit
from .comparison import compare
from .periods import fit_periods
from .users import study

__all__ = ["compare", "demo", "fit", "fit_periods", "study"]
