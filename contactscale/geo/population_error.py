"""How wrong a set of areas' populations are: the standard deviation of their errors in ln N."""

from contactscale.core import checks

#: That of the populations built from GeoNames, against the GPW grid.
APPROXIMATE_ERROR = 0.4
#: The column in which areas and area tables carry it.
ERROR_COLUMN = "population_error"
#: A factor of 7.4. Anything above it is surely a percentage.
_LARGEST = 2


def check_population_error(error: float | None) -> float | None:
    """Check the user's figure, if there is one."""
    if error is None:
        return None
    return checks.number(
        "population_error, in ln N (0.1 is about 10%),", error, least=0, most=_LARGEST
    )
