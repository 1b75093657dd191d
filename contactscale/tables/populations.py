"""Hold a column that is named as a population to its cells: is it the whole, and is it people?"""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from contactscale.core.formatting import as_option, quoted
from contactscale.core.warning_log import warn
from contactscale.errors import DataWarning
from contactscale.tables.matching import normalise_name
from contactscale.tables.table import Table, sample_numbers, sample_rows

# A name that says "everyone", perhaps in some year. `pop_65` and `size` do not.
_EVERYONE = re.compile(
    r"(tot(al)? ?|all )?(pop(ulation|estimate)?|persons|people|inhabitants|residents|all ages|"
    r"einwohner|habitantes|habitants|poblacion|populacao)( ?(est(imate)?|tot(al)?))?"
    r"( ?(19|20)\d\d)?"
)
_NOT_PEOPLE = re.compile(r"error|\b(moe|id|code|fips|geoid)|area|land|water|gdp|income|km")
# Counts of the same people in other years differ by less than this factor.
_SAME_PEOPLE = 1.25
# A group is over this share of its population, and varies less than this in its logarithm.
_MIN_PART, _MAX_PART_SPREAD = 0.005, 0.7
# In thousands, a usual place has fewer people than this, and the largest city fewer than that.
_MAX_MEDIAN_THOUSANDS, _MAX_THOUSANDS = 2_000, 50_000


def warn_of_rival(table: Table, column: str, flag: str, exclude: Iterable[str] = ()) -> None:
    """Name a column that is as likely to be the population as `column`, which a name proposed."""
    sample = sample_rows(table)
    people = sample_numbers(sample, column)
    is_plain = _EVERYONE.fullmatch(normalise_name(column))
    rivals = {}
    for other in table.columns:
        name = normalise_name(other)
        is_named = bool(_EVERYONE.fullmatch(name))
        is_likely = is_named or name.startswith("pop") or not is_plain
        if other in (column, *exclude) or _NOT_PEOPLE.search(name) or not is_likely:
            continue
        values = sample_numbers(sample, other)
        both = (people > 0) & (values > 0)
        if 2 * both.sum() <= len(both):
            continue
        shares = np.log(people[both] / values[both])
        is_whole = shares.max() <= 0 and np.median(shares) > np.log(_MIN_PART)
        is_whole = is_whole and shares.std() < _MAX_PART_SPREAD and not (values[both] % 1).any()
        if (is_named or is_whole) and np.abs(shares).mean() > np.log(_SAME_PEOPLE):
            rivals[other] = is_named, is_whole
    if rivals:
        rival = max(rivals, key=rivals.__getitem__)
        cause = "may be the whole of which it is a part" if rivals[rival][1] else "differs from it"
        warn(
            f"The population in {table.name} was taken from {quoted(column)}, but {quoted(rival)} "
            f"{cause}. If that is the population, give {as_option(flag, rival)}. Naming either "
            "column ends this warning.",
            DataWarning,
        )


def warn_of_thousands(people: Any, source: str, column: str, flag: str | None) -> None:
    """Warn of populations that are small and have fractions, as those in thousands do."""
    people = np.asarray(people, float)
    people = people[people > 0]
    if 2 * np.count_nonzero(people % 1) <= len(people):
        return
    if np.median(people) < _MAX_MEDIAN_THOUSANDS and people.max() < _MAX_THOUSANDS:
        fix = f"give {as_option(flag, f'{column}*1000')}" if flag else "multiply them by 1,000"
        warn(
            f"The populations in column {quoted(column)} of {source} have fractions, and run only "
            f"from {people.min():,g} to {people.max():,g}. They were read as people. If they are "
            f"thousands, {fix}.",
            DataWarning,
        )
