"""The interface that every result shares."""

from __future__ import annotations

import importlib
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, ClassVar

from contactscale.core import checks, notebook
from contactscale.core.display import Block, to_html, to_text
from contactscale.core.text_blocks import parse_blocks

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class Summary(str):
    """Text that shows as itself, without quotes, at a prompt or in a notebook."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        notebook.hand_over_shown_in(self)
        return {"text/plain": str(self)}


class Result(ABC):
    """Base class of results, which offer `summary`, `plot`, `to_frame`, `to_dict` and `warnings`.

    Subclasses are ``@dataclass(frozen=True, eq=False, repr=False)`` and hold their inputs. One
    whose figure has options overrides `plot`, names them there, and passes them to `_draw`.
    Each describes itself in `_blocks`, or else as terminal text in `_describe`.
    """

    #: Caveats that go with the result, in plain words.
    warnings: tuple[str, ...]

    #: The function that draws it: ``"module.function"`` under `contactscale.report.plots`.
    _figure: ClassVar[str]

    def _blocks(self) -> Iterable[Block]:
        """Give the content of the summary, without the warnings."""
        if type(self)._describe is Result._describe:
            raise NotImplementedError(f"{type(self).__name__} needs _blocks or _describe.")
        return parse_blocks(self._describe())

    def _describe(self) -> str:
        """Give the text of the summary, without the warnings."""
        return to_text(self._blocks())

    @abstractmethod
    def to_frame(self) -> pd.DataFrame:
        """Convert the result to a table.

        Returns
        -------
        pandas.DataFrame
        """

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """Convert the result to JSON's types.

        Returns
        -------
        dict
            The keys that the command prints with ``--json``.
        """

    def summary(self) -> Summary:
        """Summarise the result in a few lines, with its warnings.

        Returns
        -------
        str
        """
        return Summary(self._text(self.warnings))

    def _text(self, warnings: Iterable[str]) -> str:
        return self._reworded([self._describe(), *(f"Warning: {w}" for w in warnings)])

    def _shown(self, warnings: Iterable[str]) -> list[str]:
        """Leave out any warnings that the description itself gives."""
        return list(warnings)

    @staticmethod
    def _reworded(lines: Iterable[str]) -> str:
        text = "\n".join(lines)
        return notebook.reword(text) if notebook.running_shell() else text

    @checks.suggest_keywords
    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the result's main figure.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self._draw(ax)

    def _draw(self, ax: Axes | None, **options: Any) -> Axes:
        # Looked up by name, so that the stages depend on no plotting code.
        module, function = self._figure.rsplit(".", 1)
        draw = getattr(importlib.import_module(f"contactscale.report.plots.{module}"), function)
        return draw(self, ax=ax, **options)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return to_html(self._blocks(), self._shown(self.warnings), notebook.reword)

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        # IPython calls this when it displays the result, and adds `_repr_html_` where it can.
        return {"text/plain": self._text(notebook.hand_over(self.warnings))}
