"""The options and the steps that the four model commands share."""

import contextlib
import functools
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import contactscale as cs
from contactscale.cli.options.declare import Count, Number, OptionGroup, Text, given, option, refuse
from contactscale.cli.options.inputs import InputOptions
from contactscale.cli.output import Output
from contactscale.core import checks
from contactscale.core.estimator_names import ESTIMATOR_CHOICES
from contactscale.core.warning_log import collect_warnings
from contactscale.model.defaults import SIR_RECOVERY

if TYPE_CHECKING:
    from contactscale.model.contact_scaling import HeldFixed

#: The values of ``--compare``, and what each holds fixed in the comparison with eta = 0.
COMPARISONS: "dict[str, HeldFixed | None]" = {
    "mean-r0": "mean_r0",
    "transmissibility": "transmissibility",
    "none": None,
}

Out = Annotated[Path | None, option("Save tables, figures and methods here.", "DIR")]
NoEtaInterval = Annotated[
    bool,
    option("Do not simulate the ends of a fitted eta's interval.", flag="--no-eta-interval"),
]
Stay = Annotated[
    Number,
    option("Travellers go home after this mean stay.", "STEPS", default="they never do"),
]
MaxSteps = Annotated[Count, option("Stop a run at this step, and count it.", default="no limit")]

#: A model's output, and the function that saves its JSON data, tables and figures in a folder.
ModelOutput = tuple[Output, Callable[[Path, dict[str, Any]], None]]


def model_command(command: Callable[..., ModelOutput]) -> Callable[..., Output]:
    """Save a model command's output in ``--out``, with every warning."""

    @functools.wraps(command)
    def run(*, out: Path | None, **options: Any) -> Output:
        with collect_warnings() as caught:
            output, save = command(out=out, **options)
        output.data["warnings"] = caught
        output.text = "\n".join([output.text, *_describe_inputs(output.data)])
        if out is not None:
            save(out, output.data)
            output.text += f"\nSaved in {out}."
        return output

    return run


def _describe_inputs(data: dict[str, Any]) -> list[str]:
    """Say which columns of the user's tables were read and joined, from a network's provenance."""
    provenance, lines = data.get("network", data), []
    if flows := provenance.get("flows"):
        columns = ", ".join(f"{role}={column}" for role, column in flows["columns"].items())
        lines.append(f"Read {flows['table']} as a {flows['layout']}{columns and ': '}{columns}.")
    if joins := [*provenance.get("joins", ()), *filter(None, [data.get("immune_join")])]:
        from contactscale.tables.join import JoinRecord

        lines += [JoinRecord.from_dict(join).describe_counts() for join in joins]
    return lines


def parse_comparison(compare: str) -> "HeldFixed | None":
    """Translate ``--compare`` for the Python API."""
    return COMPARISONS[checks.choice("--compare", compare, COMPARISONS)]


@dataclass(frozen=True)
class DiseaseOptions(OptionGroup):
    """Contact scaling and R0, which every model's disease takes."""

    fit: Annotated[
        Path | None,
        option("Take eta and its interval from `fit --out` or `scaling --per-head --out`.", "DIR"),
    ] = None
    estimator: Annotated[
        Text,
        option(
            "Which of that fit's estimates to take.",
            "|".join(ESTIMATOR_CHOICES),
            default="its headline",
        ),
    ] = None
    scope: Annotated[
        Text, option("Which of that fit's contacts to take.", "internal|all", default="its own")
    ] = None
    eta: Annotated[Number, option("Contacts per person go as population^eta.", default=0)] = None
    r0: Annotated[
        Number, option("Local R0: the average over people, or at --reference-population.")
    ] = None
    reference_population: Annotated[
        Number, option("The size of place at which the given rate or R0 holds.", "N")
    ] = None

    @functools.cached_property
    def eta_or_fit(self) -> Any:
        """The number from ``--eta``, the fit from ``--fit``, or None if neither was given."""
        if self.fit is not None and self.eta is not None:
            raise cs.InputError("--fit and --eta each give eta; leave one out.")
        if self.fit is None:
            refuse("without --fit", **self.given("estimator", "scope"))
            return self.eta
        from contactscale.scaling.results.saved_eta import load_eta

        return load_eta(self.fit, self.estimator, self.scope)

    def keywords(self) -> dict[str, Any]:
        """Return the keywords of the model's disease, whose ``eta`` takes a fit too."""
        keywords = super().keywords() | {"eta": self.eta_or_fit}
        del keywords["fit"], keywords["estimator"], keywords["scope"]
        return given(**keywords)


@dataclass(frozen=True)
class SirOptions(DiseaseOptions):
    """The options of `model.SIR`."""

    transmissibility: Annotated[
        Number, option("The bare rate lambda, in place of --r0.", default=0.35)
    ] = None
    recovery: Annotated[float, option("The probability of recovering in a step.")] = SIR_RECOVERY
    infectious_period: Annotated[
        Number, option("Mean steps infectious, in place of --recovery.", "STEPS")
    ] = None
    latent_period: Annotated[
        Number, option("Mean steps from infection to being infectious.", "STEPS", default="none")
    ] = None
    immune: Annotated[
        Text, option("The share immune at the start, or a table: id,immune.", "SHARE|TABLE")
    ] = None

    def disease(self, inputs: InputOptions) -> "cs.model.SIR":
        """Build the disease. A table of immune shares is read as the other tables are."""
        keywords = self.keywords()
        if self.immune is not None:
            keywords["immune"] = _read_immune(self.immune, inputs)
        return cs.model.SIR(**keywords)


def _read_immune(text: str, inputs: InputOptions) -> Any:
    with contextlib.suppress(ValueError):
        return float(text)
    if re.fullmatch(r"[\d.,]+ ?%?", text):
        raise cs.InputError(f"--immune is {text}; give a share, such as 0.9 for 90%, or a table.")
    return cs.tables.read_table(text, encoding=inputs.encoding, decimal=inputs.area_options.decimal)
