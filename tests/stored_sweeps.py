"""Sweeps that an earlier release began, for later ones to resume.

``python -m tests.stored_sweeps FOLDER`` runs the first point of each. Release c331af7 made
`stored/version-1/resumable` in that way. The inputs use no function whose last digit depends on
the processor, since a sweep hashes their bytes.
"""

import functools
import sys
from pathlib import Path

import contactscale as cs
from contactscale.model import commuting, travel

SAVED_FIT = Path(__file__).with_name("stored") / "version-1" / "fit"


def ring():
    return cs.model.Metapopulation.from_links(
        [0, 1, 2, 3], [1, 2, 3, 0], population=[100, 200, 400, 800], directed=False, ids=[*"abcd"]
    )


def cases():
    """By name: the function, the swept argument, its two values and the fixed arguments."""
    fit = cs.load_fit(SAVED_FIT)
    law, sir = cs.model.ScaleFreeLaw(100), cs.model.SIR(r0=2, eta=fit)
    sis = commuting.Disease(contacts=(1, 3))
    patches = {"commuters": commuting.two_patches(), "disease": sis}
    trips = {
        "network": ring(),
        "disease": travel.Disease(eta=0.1),
        "travel": travel.Travel(wait_exponent=0.3),
    }
    threshold = functools.partial(cs.model.invasion_threshold, law, method="unlinearised")
    return {
        "sir": (
            cs.model.simulate,
            "mobility",
            [0.001, 0.01],
            {"network": ring(), "disease": sir, "runs": 4},
        ),
        "partial": (threshold, "mobility", [0.001, 0.01], {"disease": cs.model.SIR(eta=0.1)}),
        "commuting": (commuting.simulate, "steps", [20, 30], {**patches, "runs": 2}),
        "mean-field": (commuting.mean_field, "steps", [20, 30], patches),
        "travel": (travel.simulate, "runs", [2, 3], trips),
        "method": (fit.refit, "min_users", [1, 2], {"bootstrap": 0}),
    }


def run(case, store, n_points):
    function, name, values, fixed = case
    return cs.model.sweep(function, {name: values[:n_points]}, fixed=fixed, store=store, rng=1)


if __name__ == "__main__":
    for name, case in cases().items():
        run(case, Path(sys.argv[1], name), n_points=1)
