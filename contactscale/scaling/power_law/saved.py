"""A rate's saved scaling law, read back so that the epidemic models can take its eta."""

from dataclasses import dataclass
from math import nan
from pathlib import Path

from contactscale.core.files import PathLike, read_versioned
from contactscale.errors import InputError

FILE_NAME, FORMAT, FORMAT_VERSION = "scaling.json", "contactscale scaling", 1


@dataclass(frozen=True)
class RateScaling:
    """The exponent of the rate `y` against the size `x`, as in `ScalingLaw`."""

    x: str
    y: str
    eta: float
    eta_interval: tuple[float, float]
    verdict: str
    warnings: tuple[str, ...]


def load_rate_scaling(path: PathLike) -> RateScaling:
    """Read what ``scaling --per-head --out`` saved: the folder, or its scaling.json."""
    file = Path(path).expanduser()
    file = file / FILE_NAME if file.is_dir() else file
    saved = read_versioned(file, FORMAT, FORMAT_VERSION)
    if not saved.get("per_head"):
        raise InputError(
            f"{file} was fitted to a total, and the models need the exponent of a rate. If "
            f"{saved.get('y', 'the quantity')} is a rate, fit it again with "
            "`scaling --per-head`. If it is a total, divide it by the population first."
        )
    try:
        low, high = (nan if end is None else float(end) for end in saved["eta_interval"])
        eta, warnings = float(saved["eta"]), tuple(saved["warnings"])
        return RateScaling(saved["x"], saved["y"], eta, (low, high), saved["verdict"], warnings)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{file} is damaged ({error!r}). Restore it or make it again.") from error
