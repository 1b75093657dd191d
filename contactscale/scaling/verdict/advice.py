"""What to try next. A step is advised only where taking it can help."""

from collections.abc import Callable, Mapping
from typing import Any

from contactscale.scaling.verdict.evidence import MORE_DATA, Finding


def choose_advice(
    findings: list[Finding], helps: Callable[[Mapping[str, Any]], bool]
) -> tuple[str, ...]:
    """Give the advice of the findings, in their order. `helps` tries a change of options."""
    useful = [f for f in findings if f.advice and (not f.change or helps(f.change))]
    # More data narrows an interval, and mends nothing else.
    if any(finding.fault and finding.advice != MORE_DATA for finding in findings):
        useful = [finding for finding in useful if finding.advice != MORE_DATA]
    return tuple(dict.fromkeys(finding.advice for finding in useful))
