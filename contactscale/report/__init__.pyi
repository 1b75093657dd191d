from .export import save_result
from .html.page import write_report
from .plots.commuting import plot_prevalence_map
from .plots.diagnostics import (
    plot_coverage,
    plot_cutoffs,
    plot_influence,
    plot_residuals,
    plot_sensitivity,
    plot_zeros,
)
from .plots.maps import plot_areas
from .plots.scaling import plot_fit
from .plots.style import save_figure
from .progress_bars import show_progress

# Every other figure is a result's own `plot()`.
__all__ = [
    "plot_areas",
    "plot_coverage",
    "plot_cutoffs",
    "plot_fit",
    "plot_influence",
    "plot_prevalence_map",
    "plot_residuals",
    "plot_sensitivity",
    "plot_zeros",
    "save_figure",
    "save_result",
    "show_progress",
    "write_report",
]
