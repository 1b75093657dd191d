"""The figures draw the fit's own numbers, on any fit."""

import numpy as np
import pytest
from pytest import approx

from contactscale import InputError
from contactscale.report.export import save_comparison
from contactscale.report.plots import diagnostics, style
from contactscale.report.plots.scaling import plot_fit
from contactscale.scaling import fit_countries, fit_table
from tests.scaling.planted import countries, planted

FIGURES = [
    plot_fit,
    diagnostics.plot_sensitivity,
    diagnostics.plot_cutoffs,
    diagnostics.plot_coverage,
    diagnostics.plot_zeros,
    diagnostics.plot_influence,
    diagnostics.plot_residuals,
]


def line(ax, label):
    (found,) = [line for line in ax.lines if label in line.get_label()]
    return found


def slope(drawn):
    return np.polyfit(*np.log(drawn.get_data()), 1)[0]


@pytest.fixture(scope="module")
def fit():
    return fit_table(planted(degree=0.05, uneven=0.2), bootstrap=0)


def test_the_log_log_plot_shows_every_area_both_lines_and_the_null(fit):
    ax = fit.plot(axes="paper")
    assert len(ax.collections[0].get_offsets()) == fit.n_areas
    assert len(line(ax, "without ties").get_xdata()) == fit.diagnostics.zeros.without_ties
    assert slope(line(ax, "null")) == approx(1)
    for name in ("paper", "counts"):
        ends = fit.table[f"fitted_{name}"].dropna()
        assert slope(line(ax, name)) == approx(fit.estimates[name].gamma)
        assert line(ax, name).get_ydata()[-1] == approx(ends.iloc[-1])


def test_diagnostic_figures_show_the_stored_numbers(fit):
    found = fit.diagnostics
    drawn = line(diagnostics.plot_cutoffs(fit, by="population"), "counts")
    assert drawn.get_ydata() == approx(found.by_population.query("estimator == 'counts'").gamma)
    assert slope(line(diagnostics.plot_coverage(fit), "S/N")) == approx(found.coverage.exponent)
    gammas = line(diagnostics.plot_sensitivity(fit), "paper").get_xdata()
    assert (gammas[0], gammas[-2]) == (fit.gamma, found.coverage.corrected["paper"])
    heights = [bar.get_height() for bar in diagnostics.plot_zeros(fit).patches]
    assert np.mean(heights) == approx(found.zeros.share)


def test_the_pooled_plot_collapses_countries_onto_the_fitted_line(tmp_path):
    found = fit_countries(countries(), bootstrap=0)
    pooled = found.fits["areas", "pooled", "internal"]
    drawn = pooled.plot(axes="paper").collections
    points = np.log(np.concatenate([dots.get_offsets().data for dots in drawn]))
    assert np.polyfit(*points.T, 1) == approx([pooled.gamma, 0])
    assert list(line(found.plot(), "paper").get_xdata()) == [f.gamma for f in found.fits.values()]
    save_comparison(found, tmp_path)
    assert {"comparison.tex", "comparison.pdf", "pooled-1-internal.png"} < {
        path.name for path in tmp_path.iterdir()
    }


@pytest.mark.filterwarnings(
    "error::RuntimeWarning",
    "error::UserWarning",
    "ignore::DeprecationWarning:matplotlib",  # pyparsing's, which are UserWarnings too
    "ignore::DeprecationWarning:pyparsing",
)
@pytest.mark.parametrize("draw", FIGURES)
def test_every_figure_survives_the_poorest_fit_and_keeps_names_as_text(draw):
    table = planted(n=4).assign(degree_internal=[0, 2, 0, 8], name="$\\nosuch{$")
    with pytest.warns(match="cannot be trusted"):
        fit = fit_table(table, estimator="counts", bootstrap=0)
    ax = style.offscreen_figure().subplots()
    assert draw(fit, ax=ax) is ax
    assert ax.get_xlabel()
    ax.figure.draw_without_rendering()


@pytest.mark.parametrize("draw", FIGURES)
def test_anything_but_a_fit_is_refused(draw):
    with pytest.raises(InputError, match=r"fit is of type DataFrame.*load_fit"):
        draw(planted())


def test_saving_a_result_in_place_of_its_figure_is_refused(fit, tmp_path):
    with pytest.raises(InputError, match="drawing is of type Fit"):
        style.save_figure(fit, tmp_path / "fit.png")
