from pathlib import Path

import pytest
from matplotlib.figure import Figure

import contactscale
from contactscale.errors import ContactScaleWarning
from contactscale.model import Metapopulation, commuting
from contactscale.report.plots.labels import user_labels
from contactscale.report.plots.legends import add_legend


def test_only_names_that_the_font_lacks_give_way_to_ids():
    names = ["東京", "São Paulo", "Москва", "मुंबई", "$5", "京"]
    with pytest.warns(ContactScaleWarning, match="font") as caught:
        labels = user_labels(names, [13, 1, 2, "MH", 3, "京"])
    assert labels == ["13", "São Paulo", "Москва", "MH", r"\$5", "<4EAC>"]
    assert len(caught) == 1


def patch_names(commuters, **disease):
    result = commuting.reproduction_number(commuters, commuting.Disease(**disease))
    return {label.get_text() for label in result.plot().get_yticklabels()}


def test_patches_are_named_for_what_they_are():
    equal, unequal = commuting.two_patches(), commuting.two_patches(residents=(1e3, 1e4))
    assert patch_names(equal, contacts=(1, 3)) == {"low-contact patch x", "high-contact patch y"}
    assert patch_names(unequal, contacts=(2, 2)) == {"town x of 1,000", "city y of 10,000"}
    places = {"population": [100, 100], "ids": ["13", "27"], "names": ["東京", "Osaka"]}
    named = commuting.from_rates(Metapopulation.from_links([0, 1], [1, 0], [0.1, 0.1], **places))
    assert patch_names(named, contacts=(2, 2)) == {"13", "Osaka"}


def test_a_legend_stays_on_a_figure_that_has_no_layout_engine():
    ax = Figure().add_subplot(xlabel="x")
    for number in range(7):
        ax.plot([0, number], label=f"A line with a long label, number {number}")
    add_legend(ax, "Title")
    ax.figure.draw_without_rendering()
    assert ax.figure.bbox.count_contains(ax.get_legend().get_window_extent().corners()) == 4


def test_every_legend_follows_the_one_rule():
    files = Path(contactscale.__file__).with_name("report").rglob("*.py")
    assert [f.name for f in files if ".legend(" in f.read_text("utf-8")] == ["legends.py"]
