"""A legend stays clear of slanted tick labels."""

from matplotlib.figure import Figure

from contactscale.report.plots.legends import add_legend


def test_the_legend_is_under_the_label_of_the_axis():
    figure = Figure()
    ax = figure.subplots()
    ax.plot([0, 1], label="paper")
    ax.set_xticks([0, 1], ["2019-W01", "2019-W02"], rotation=45)
    ax.set_xlabel("Week")
    add_legend(ax)
    figure.draw_without_rendering()
    assert ax.get_legend().get_window_extent().y1 <= ax.xaxis.label.get_window_extent().y0
