"""The options that choose the patches and contact rates of ``contactscale commuting``."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import contactscale as cs
from contactscale.cli.options.declare import (
    Number,
    OptionGroup,
    Text,
    given,
    option,
    refuse,
)
from contactscale.cli.options.inputs import InputOptions
from contactscale.model import defaults


@dataclass(frozen=True, kw_only=True)
class PatchOptions(OptionGroup):
    """Two patches, or a commuting table and its areas."""

    residents: Annotated[
        Text, option("People in each of the two patches.", "NX,NY", default=100_000)
    ] = None
    leave_rate: Annotated[
        Text, option("The probability of leaving home in a step.", "P|PX,PY", default=0.042)
    ] = None
    return_rate: Annotated[
        Text, option("The probability of coming home in a step.", "P|PX,PY", default=0.125)
    ] = None
    flows: Annotated[
        Path | None,
        option(
            "Commuters by home and workplace: a list, a matrix, GraphML, GML or Pajek.",
            "FILE",
            flag="--flows --network",
        ),
    ] = None
    steps_between_trips: Annotated[
        Number, option("Steps from one trip of a commuter to the next.", "N", default=24)
    ] = None
    keep_unlisted: Annotated[
        bool, option("Keep areas that are in no flow, unconnected.", flag="--keep-unlisted")
    ] = False
    inputs: InputOptions

    def two_patches(
        self, eta: Any, has_contact_table: bool
    ) -> "tuple[cs.model.commuting.Commuters, list[str]]":
        """Build the two patches, with a note on each default that is not the paper's."""
        flow_options = self.given("steps_between_trips", "keep_unlisted") | self.inputs.all_given()
        if has_contact_table:
            flow_options |= {"decimal": None, "encoding": None}
        refuse("without --flows", **flow_options)
        commuters = defaults.commuting_patches(
            eta=eta,
            residents=parse_numbers("--residents", self.residents),
            leave_rate=parse_numbers("--leave-rate", self.leave_rate),
            return_rate=parse_numbers("--return-rate", self.return_rate),
        )
        notes, (in_x, in_y) = [], commuters.network.population
        if self.residents is None and eta is not None:
            notes.append(
                "Eta acts only between places of unequal size, so this is an illustration: a city "
                f"x of {in_x:,.0f} and a town y of {in_y:,.0f}. Give --residents, or --flows and "
                "--areas, for your own places."
            )
        if self.leave_rate is None and in_x != in_y:
            notes.append(
                "The smaller patch has the paper's leave rate, and the larger one less in "
                "proportion to its size: {:.3g} in x and {:.3g} in y.".format(
                    *commuters.leave_rates
                )
            )
        return commuters, notes

    def read(self, flows: Path) -> "tuple[cs.model.commuting.Commuters, cs.geo.Areas | None]":
        """Read the commuters in `flows`, and the polygons of their patches if there are any."""
        refuse("with --flows and --areas, which set it", **self.given("leave_rate", "residents"))
        keywords = self.given("steps_between_trips", "keep_unlisted")
        keywords |= given(return_rate=parse_numbers("--return-rate", self.return_rate))
        inputs = self.inputs.read(flows)
        commuters = cs.model.commuting.read_commuters(**inputs, **keywords)
        return commuters, inputs["areas"] if hasattr(inputs["areas"], "locate") else None

    def contacts(
        self, text: str, commuters: "cs.model.commuting.Commuters"
    ) -> tuple[Any, list[Any]]:
        """Parse ``--contacts``: rates, or the path of a table of them. Also return its joins."""
        from contactscale.model.commuting.contacts_reader import read_contact_rates

        if is_file(text):
            decimal = self.inputs.area_options.decimal
            by_patch, join = read_contact_rates(text, commuters, self.inputs.encoding, decimal)
            return by_patch, [join]
        rates = parse_numbers("--contacts", text, ", or the path of a table with id and contacts")
        return rates, []


def is_file(text: Text) -> bool:
    """Tell whether an option that takes numbers or a path has a path."""
    return os.path.isfile(text or "")  # noqa: PTH113 (Path.is_file raises on a long list of numbers)


def parse_numbers(flag: str, text: Text, alternative: str = "") -> float | list[float] | None:
    """Parse one number, or several between commas. An error also offers the `alternative`."""
    if text is None:
        return None
    parts = [part.strip() for part in text.split(",")]
    try:
        numbers = [float(part) for part in parts]
    except ValueError:
        numbers = []
    # 100,000 and 0,042 are single numbers that would read as pairs. A leading zero gives them away.
    if not numbers or any(part[:1] == "0" and part[1:2].isdigit() for part in parts):
        raise cs.InputError(
            f"{flag} is {text!r}. Give one number, or one for each patch with commas between"
            f"{alternative}. Write numbers with a decimal point and no thousands separator."
        )
    return numbers[0] if len(numbers) == 1 else numbers
