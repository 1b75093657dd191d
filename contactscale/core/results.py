"""The shape that every result has."""

from __future__ import annotations

import html
import importlib
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class Summary(str):
    """Text that shows as itself, without quotes, at a prompt or in a notebook."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)


class Result(ABC):
    """A result: `summary()`, `plot()`, `to_frame()`, `to_dict()` and `warnings`.

    Subclasses are ``@dataclass(frozen=True, eq=False, repr=False)`` and hold their inputs.
    """

    #: Caveats that go with the result, in plain words.
    warnings: tuple[str, ...]

    #: What draws it: ``"module.function"`` under `contactscale.report.plots`.
    _figure: ClassVar[str]

    @abstractmethod
    def _describe(self) -> str:
        """The summary's text, without the warnings."""

    @abstractmethod
    def to_frame(self) -> pd.DataFrame:
        """The result as a table."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The result's figures in JSON's types, as ``--json`` prints them."""

    def summary(self) -> Summary:
        """The result in a few lines of text, with its warnings."""
        return Summary("\n".join([self._describe(), *(f"Warning: {w}" for w in self.warnings)]))

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw the result on `ax`, or on a new figure, and return the axes."""
        # Looked up by name, so that the stages depend on no plotting code.
        module, function = self._figure.rsplit(".", 1)
        draw = getattr(importlib.import_module(f"contactscale.report.plots.{module}"), function)
        return draw(self, ax=ax, **options)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        notes = "".join(f"<p><b>Warning:</b> {html.escape(w)}</p>" for w in self.warnings)
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f'<pre style="white-space: pre-wrap">{html.escape(self._describe())}</pre>{notes}</div>'
        )
