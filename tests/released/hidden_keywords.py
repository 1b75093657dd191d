"""The keywords that a release took through ``**options``, with their effective defaults.

No signature shows them, so they were read from its source. The `plot` of a result that is not
listed took none.
"""

#: The default is the object's own value, which a signature may mark in any way.
OWN = ...

_PIPELINE = {
    **dict.fromkeys(("area_id", "crs", "layer", "population", "min_population", "within")),
    **dict.fromkeys(("population_column", "population_key")),
    **dict.fromkeys(("population_sheet", "population_encoding")),
    **dict.fromkeys(("ties", "start", "end", "columns", "encoding", "date_order")),
    **dict.fromkeys(("store", "workers", "scheduler", "memory")),
    "retweets": False,
    "min_mentions": 1,
    "majority": 0.5,
    "min_posts": 1,
    "places": False,
    "snap_km": 0,
    "strict": False,
}

_PIPELINE_OF_F71F884 = {
    **_PIPELINE,
    **dict.fromkeys(("population_where", "decimal", "homes", "exclude_users")),
    **dict.fromkeys(("max_posts_per_day", "max_degree")),
    **dict.fromkeys(("dissolve", "drop_subtotals", "profiles"), False),
}

HIDDEN = {
    "study": _PIPELINE_OF_F71F884,
    "model.defaults.travel_networks": {},  # those of `spatial_network`, which has its own entry
    "fit_periods": _PIPELINE_OF_F71F884,
    "fit": _PIPELINE,
    "compare": _PIPELINE,
    "scaling.fit_countries": {
        "estimator": "paper",
        "min_users": 1,
        "min_population": 0,
        "bootstrap": 999,
        "rng": 0,
        "provenance": None,
        "warnings": (),
    },
    "scaling.Fit.refit": dict.fromkeys(
        ("scope", "estimator", "min_users", "min_population", "levels", "bootstrap", "rng"), OWN
    ),
    "geo.Areas.plot": {"values": None, "label": None, "log": None},
    "model.PhaseDiagram.plot": {"x": None},
    "model.Simulation.plot": {"show": "sizes"},
    "model.Sweep.plot": {"x": None, "y": None},
    "model.commuting.PhaseDiagram.plot": {"show": "r0", "most": None},
    "model.travel.Simulation.plot": {"show": None},
}
