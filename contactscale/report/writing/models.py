"""A model's result in words and as a table, from the keys of its JSON."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from contactscale import __version__
from contactscale.core import latex
from contactscale.core.formatting import format_count, format_interval, format_number
from contactscale.model.contact_scaling import HELD_FIXED
from contactscale.report.writing.section import Section, sentences
from contactscale.scaling.results.answer import SCOPE_LABELS

Data = Mapping[str, Any]

_METHODS = {
    "linearised": "Eq. 5 of Tizzoni et al. (2015)",
    "unlinearised": "their branching process without its linearisation",
    "spectral": "the spectral radius of the matrix of transmission between places",
}
_SCENARIOS = {
    "destination": "People had the contact rate of where they were.",
    "origin": "People kept the contact rate of their home.",
    "uniform": "Everyone had the mean contact rate.",
}
_OUTCOMES = {
    "attack_rate_people": "share of people infected",
    "attack_rate_places": "share of places reached",
    "large_outbreak_probability": "probability of a large outbreak",
}


def describe_model(command: str, data: Data, eta_effect: str) -> Section:
    """Write the methods, the results and the caveats of one of the four models."""
    title, describe_methods, describe_results = _WRITERS[command]
    methods = sentences(
        *describe_methods(data),
        *_describe_interventions(data),
        _describe_eta(data),
        f"We used contactscale {__version__}.",
    )
    results = sentences(*describe_results(data), eta_effect)
    return Section(title, [methods], [results], list(data["warnings"]), data)


def model_table_in_latex(command: str, data: Data) -> str:
    """Tabulate a model's main results."""
    notes = ["Eta is from a fit to synthetic data."] if data.get("synthetic_fit") else []
    notes += ["Eta is from an unreliable fit."] if data.get("verdict") == "unreliable" else []
    if command == "threshold":
        header = ["", r"$\eta$", "Critical mobility", r"95\% interval"]
        return latex.tabular("lrrc", header, _threshold_rows(data), notes)
    if command == "commuting":
        rows = [[name, latex.number(r0, ".4g")] for name, r0 in data["r0_by_scenario"].items()]
        return latex.tabular("lr", ["Scenario", "$R_0$"], rows, notes)
    cases = [data, *data["at_eta_interval"], *data["without_scaling"].values()]
    header = ["", *(rf"$\eta = {case['eta']:.3g}$" for case in cases)]
    rows = [
        [label.capitalize(), *(_with_error(case, key) for case in cases)]
        for key, label in _OUTCOMES.items()
        if data[key] is not None
    ]
    notes.append("Monte Carlo standard errors are in brackets.")
    if any(case.get("stopped_runs") for case in cases):
        notes.append(
            f"Some runs were stopped at step {data['max_steps']:,}: these are lower bounds."
        )
    notes += [f"Eta = 0 is {HELD_FIXED[held]}." for held in data["without_scaling"]]
    return latex.tabular("l" + "r" * len(cases), header, rows, notes)


def _with_error(case: Data, key: str) -> str:
    error = case.get(f"{key}_se")
    return latex.number(case[key]) + ("" if error is None else f" ({latex.number(error, '.2g')})")


def _threshold_rows(data: Data) -> Iterator[list[str]]:
    def row(label: str, eta: float, value: float | None, interval: Any = None) -> list[str]:
        ends = " to ".join(latex.number(end, ".2e") for end in interval or ())
        return [label, latex.number(eta), latex.number(value, ".2e"), ends]

    label = f"Predicted ({data['method']})"
    yield row(label, data["eta"], data["critical_mobility"], data["critical_mobility_interval"])
    if "simulated_critical_mobility" in data:
        interval = data["simulated_critical_mobility_interval"]
        yield row("Simulated", data["eta"], data["simulated_critical_mobility"], interval)
    for held, words in HELD_FIXED.items() if data["eta"] else ():
        yield row(f"Predicted {words}", 0, data["without_scaling"][held])


def _describe_eta(data: Data) -> str:
    if not data.get("eta"):
        return "Contact rates did not scale with population."
    interval = data.get("eta_interval")
    text = f"Contact rates went as N^eta in a place of N people, with eta = {data['eta']:.3g}"
    text += f" (95% interval {format_interval(interval, '.3g')})." if interval else "."
    if not data.get("verdict"):
        return text
    source = "a fit to synthetic data" if data["synthetic_fit"] else "a fit"
    if data.get("estimator") and data.get("scope"):
        source += (
            f", by the {data['estimator']} estimator, of contacts {SCOPE_LABELS[data['scope']]}"
        )
    return f"{text} That is from {source}, whose verdict was {data['verdict']}."


def _describe_network(network: Data, count: int = 1) -> str:
    size = f"{network['nodes']:,} places"
    if network.get("synthetic"):
        return f"{format_count(count, 'synthetic spatial network')} of {size}"
    if "theta" not in network:
        links = f" and {network['links']:,} links" if "links" in network else ""
        flows = f", with flows from {network['flows']['table']}" if network.get("flows") else ""
        return f"{format_count(count, 'network')} of {size}{links}{flows}"
    return (
        f"{'a' if count == 1 else f'{count:,}'} synthetic scale-free network{'s' * (count > 1)} of "
        f"{size}, with degree exponent {network['degree_exponent']:g}, link weights (k k')^"
        f"{network['theta']:g} and a mean population of {network['mean_population']:,g}"
    )


def _describe_interventions(data: Data) -> Iterator[str]:
    if data.get("close_hubs"):
        yield f"The best-linked {100 * data['close_hubs']:g}% of places were closed."
    if data.get("cut_links"):
        yield f"The longest {100 * data['cut_links']:g}% of links were cut."
    if data.get("travel_reduction"):
        nodes = data["reduction_nodes"]
        trips = f"trips to or from {', '.join(map(str, nodes))}" if nodes else "trips"
        yield (
            f"After {data['reduction_start']:,} steps, {100 * data['travel_reduction']:g}% of "
            f"{trips} were cancelled."
        )


def _describe_sir_disease(data: Data) -> Iterator[str]:
    yield (
        f"R0 averaged {data['mean_r0']:.3g} over people, and the probability of recovery was "
        f"{data['recovery']:.3g} a step: a mean infectious period of "
        f"{_steps(data['infectious_period'])}."
    )
    if data["latent_period"]:
        yield (
            "Infection began with a latent stage of geometric length, with a mean of "
            f"{_steps(data['latent_period'])}, in which people travelled but infected nobody."
        )
    if join := data["immune_join"]:
        yield (
            f"Each place's immune share at the start came from {join['right']['table']}, and was "
            f"{data['immune']:.1%} over all people. R0 is that with nobody immune."
        )
    elif data["immune"]:
        yield (
            f"In every place, {100 * data['immune']:g}% of people were immune at the start. R0 is "
            "that with nobody immune."
        )
    if data["stay"]:
        yield (
            f"Unlike in that paper, travellers went home after a mean stay of "
            f"{_steps(data['stay'])}, and the mobility counts both legs of a trip."
        )
    else:
        yield "Travel was one way."


def _steps(number: float) -> str:
    return f"{number:.4g} step{'' if number == 1 else 's'}"


def _describe_last_step(data: Data) -> Iterator[str]:
    if data.get("max_steps"):
        yield (
            f"Runs were limited to {format_count(data['max_steps'], 'step')}, and "
            f"{data['stopped_runs']:,} of {data['runs']:,} still had infected people then."
        )


def _threshold_methods(data: Data) -> Iterator[str]:
    yield (
        "We found the global invasion threshold of the metapopulation model of Tizzoni et al. "
        f"(2015), on {_describe_network(data['network'])}."
    )
    yield from _describe_sir_disease(data)
    yield f"The critical mobility was predicted by {_METHODS[data['method']]}."
    if data["method"] != "linearised":
        yield "A case's chance of starting a local outbreak was that of discrete time steps."
    elif data["latent_period"] or data["immune"]:
        yield (
            "In that equation, any latent period was added to the infectious one, and R0 and the "
            "number of people at risk were multiplied by the susceptible share."
        )
    if data.get("runs"):
        runs = format_count(data["runs"], "simulated outbreak")
        yield f"It was also estimated from {runs} (seed {data['seed']})."
    yield from _describe_last_step(data)
    if data["herd_immunity"]:
        yield "A place's herd-immunity threshold is 1 - 1/R0, as if it were well mixed and alone."


def _threshold_results(data: Data) -> Iterator[str]:
    if data["herd_immunity"] and data["eta"]:
        found = data["herd_immunity"]
        yield (
            f"The places' herd-immunity thresholds run from {found['lowest']:.1%} to "
            f"{found['highest']:.1%}. With {found['uniform_coverage']:.1%} immune everywhere, as "
            f"the mean R0 suggests, {found['unprotected_share']:.0%} of people would live where R "
            "is above 1."
        )
    if not data["invasion_possible"]:
        yield "No mobility lets the disease invade."
        return
    yield (
        "The disease can invade if people travel with a probability above "
        f"{data['critical_mobility']:.2e} a step"
        f"{_range(data['critical_mobility_interval'], '.2e', 'over the interval of eta')}."
    )
    if simulated := data.get("simulated_critical_mobility"):
        interval = data["simulated_critical_mobility_interval"]
        yield f"Simulation gives {simulated:.2e}{_range(interval, '.2e', 'by Monte Carlo error')}."
    if data["r_star"] is not None:
        yield f"At a mobility of {data['mobility']:.3g}, R* is {data['r_star']:.3g}."


def _range(interval: Any, spec: str, source: str) -> str:
    ends = [format_number(end, spec) for end in interval or ()]
    return f" ({' to '.join(ends)} {source})" if ends else ""


def _sir_methods(data: Data) -> Iterator[str]:
    yield (
        f"We ran the stochastic metapopulation model of Tizzoni et al. (2015) "
        f"{format_count(data['runs'], 'time')} (seed {data['seed']}), on "
        f"{_describe_network(data['network'], data['networks'])}, at a mobility of "
        f"{data['mobility']:.3g} a step."
    )
    yield from _describe_sir_disease(data)
    cases = data["seed_cases"]
    first = f"{format_count(cases, 'case')} in" if cases else f"{100 * data['seed_share']:g}% of"
    if data["immune"] and not cases:
        first += " the susceptibles of"
    places = {None: "a random place of the least degree", "random": "a random place"}
    places["largest"] = "the largest place"
    yield f"Each run began with {first} {places.get(data['seed_node'], data['seed_node'])}."
    yield f"A large outbreak reached over {100 * data['invasion_share']:g}% of places."
    yield from _describe_last_step(data)


def _sir_results(data: Data) -> Iterator[str]:
    if data["stopped_runs"]:
        yield f"These outcomes are those up to step {data['max_steps']:,}, so are lower bounds."
    yield from _outcomes(data)
    median = data["median_large_duration"]
    if median is not None and not data["stopped_runs"]:
        yield f"The median large outbreak lasted {median:,.0f} steps."


def _outcomes(data: Data) -> Iterator[str]:
    for key, label in _OUTCOMES.items():
        if data.get(key) is not None:
            error = data[f"{key}_se"]
            note = "" if error is None else f" (Monte Carlo standard error {error:.2g})"
            note = _range(data.get(f"{key}_interval"), ".2g", "by Monte Carlo error") or note
            yield f"The {label} was {data[key]:.3g}{note}."


def _travel_methods(data: Data) -> Iterator[str]:
    network = {**data["network"], "synthetic": data["synthetic_network"]}
    yield (
        f"We ran the travel model of Ni and Weng (2009) {format_count(data['runs'], 'time')} (seed "
        f"{data['seed']}), on {_describe_network(network, data['networks'])}."
    )
    yield (
        f"People left home with probability {data['leave_probability']:g} a step, stayed for a "
        f"time t drawn from t^-{1 + data['wait_exponent']:g} up to {data['max_wait']:,} steps, and "
        f"then went home with probability {data['return_probability']:g}."
    )
    yield (
        f"R0 averaged {data['mean_r0']:.3g} over people, and cases were infectious for "
        f"{data['infectious_period']} steps. A large outbreak infected over "
        f"{100 * data['large_share']:g}% of people."
    )


def _commuting_methods(data: Data) -> Iterator[str]:
    places = "illustrative places" if data["area_ids"] == ["x", "y"] else "places"
    yield (
        f"We applied the commuting model of Wang et al. (2013) to an {data['disease'].upper()} "
        f"disease, in {data['patches']:,} {places} with {data['population']:,.0f} people, of "
        f"whom {data['share_away']:.1%} were away from home."
    )
    yield (
        f"The transmissibility was {data['transmissibility']:.3g} a contact, and the probability "
        f"of recovery {data['recovery']:g} a step. {_SCENARIOS[data['scenario']]} R0 is the "
        "spectral radius of the next-generation matrix."
    )
    if data.get("runs"):
        yield (
            f"The epidemic was simulated {format_count(data['runs'], 'time')} for "
            f"{data['steps']:,} steps (seed {data['seed']}), from {data['seed_cases']:,} cases in "
            f"{data['seed_node']}."
        )
    else:
        yield "The epidemic was solved in the mean field."


def _commuting_results(data: Data) -> Iterator[str]:
    yield f"R0 is {data['r0']:.4g}{_range(data['r0_interval'], '.4g', 'over the interval of eta')}."
    if data["disease"] == "sis" and data.get("overall_prevalence") is not None:
        when = f"After {data['steps']:,} steps the" if data.get("steps") else "The stationary"
        yield f"{when} prevalence is {data['overall_prevalence']:.3g}."
    elif data.get("attack_rate_people") is not None:
        yield f"The share of people infected is {data['attack_rate_people']:.3g}."


_Writer = Callable[[Data], Iterator[str]]
_WRITERS: dict[str, tuple[str, _Writer, _Writer]] = {
    "threshold": ("The invasion threshold", _threshold_methods, _threshold_results),
    "sir": ("Simulated outbreaks", _sir_methods, _sir_results),
    "commuting": ("An epidemic among commuters", _commuting_methods, _commuting_results),
    "travel": ("Outbreaks under heavy-tailed travel", _travel_methods, _outcomes),
}
