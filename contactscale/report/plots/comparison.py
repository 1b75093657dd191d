"""The forest plot of a comparison."""

from matplotlib.axes import Axes

from contactscale.report.plots import style
from contactscale.report.plots.diagnostics import draw_forest, forest_row
from contactscale.report.plots.labels import user_labels
from contactscale.scaling.results.answer import own_answer
from contactscale.scaling.series.comparison import Comparison

_MAX_ROWS = 40


def plot_comparison(comparison: Comparison, *, ax: Axes | None = None) -> Axes:
    """Plot each fit's answer and the paper's estimate, with the answer's verdict on the right.

    Of more than 40 fits, it shows the 40 with most users.
    """
    fits = comparison._distinct_fits
    largest = set(sorted(fits, key=lambda key: -fits[key].n_users)[:_MAX_ROWS])
    shown = {key: fit for key, fit in fits.items() if key in largest}
    # A label leaves out the parts of the key that all the rows share.
    keys = [(areas, region, f"{scope} ties") for areas, region, scope in shown]
    parts = [i for i in range(3) if len(keys) == 1 or len({key[i] for key in keys}) > 1]
    columns = [user_labels([key[i] for key in keys], width=20) for i in parts]
    labels = [", ".join(row) for row in zip(*columns, strict=True)]
    ax = style.axes(ax, figure_size(comparison))
    found = [own_answer(fit) for fit in shown.values()]
    rows = [
        {"paper": forest_row(fit)["paper"], name: (estimate.gamma, *estimate.interval_to_quote)}
        for fit, (_, name, estimate, *_) in zip(shown.values(), found, strict=True)
    ]
    draw_forest(ax, labels, rows)
    # A country with a handful of areas would otherwise set the scale for all.
    low, high = ax.get_xlim()
    gammas = [answer.estimate.gamma for answer in found]
    ax.set_xlim(max(low, min(1, *gammas) - 0.6), min(high, max(1, *gammas) + 0.6))
    right = ax.secondary_yaxis("right")
    right.set_yticks(range(len(shown)), [str(a.estimate.verdict) for a in found], fontsize="small")
    names = " or ".join(dict.fromkeys(answer.estimator for answer in found))
    right.set_ylabel(f"Verdict on {names}", fontsize="small")
    right.tick_params(length=0)
    right.spines["right"].set_visible(False)
    if len(shown) < len(fits):
        ax.set_xlabel(f"{ax.get_xlabel()}: the {len(shown)} of {len(fits)} fits with most users")
    return ax


def figure_size(comparison: Comparison) -> tuple[float, float]:
    """Give the size in inches that leaves room for every row."""
    return style.SIZE[0], 1.6 + 0.4 * min(len(comparison._distinct_fits), _MAX_ROWS)
