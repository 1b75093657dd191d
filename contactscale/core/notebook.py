"""How warnings and errors are displayed in IPython and Jupyter. Elsewhere nothing here acts.

A warning shows at once. In a notebook it is taken back when a result shows it, so that it stands
in one place. The Python warning itself, with its filters and its text, is left as it is.
"""

import inspect
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import PurePath
from types import FrameType, TracebackType
from typing import Any

from contactscale.core.display import warning_html
from contactscale.core.keywords import name_keywords
from contactscale.errors import InputError

# For each warning that stands alone, its latest display, or in a terminal the number of its cell.
_standing: dict[str, Any] = {}
# Arguments of the user's that could be taken for flags, such as a file named --x.
_own_text: set[str] = set()
_lock = threading.RLock()


def running_shell() -> Any:
    """Give the IPython shell that runs this code, or None."""
    get_shell = getattr(sys.modules.get("IPython"), "get_ipython", None)
    return get_shell() if get_shell else None


def reword(text: str) -> str:
    """Name Python's arguments in place of flags."""
    return name_keywords(text, _own_text)


def is_ours(frame: FrameType) -> bool:
    """Tell whether a frame runs this package's code."""
    return frame.f_globals.get("__name__", "").partition(".")[0] == "contactscale"


def _note_own_text(frames: Iterable[FrameType], message: str) -> None:
    """Remember what holds ``--`` among the arguments of the outermost of our `frames`."""
    if entry := next(filter(is_ours, frames), None):
        call = inspect.getargvalues(entry)
        arguments = [call.locals.get(n) for n in (*call.args, call.varargs, call.keywords) if n]
        _own_text.update(text for text in _texts(arguments) if "--" in text and text != message)


def _texts(value: object, depth: int = 3) -> Iterator[str]:
    """Yield the strings and paths in an argument, whole and as a file's name."""
    if isinstance(value, str | PurePath):
        yield from (str(value), PurePath(value).name)
    elif depth and isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item, depth - 1)


@contextmanager
def tidy_display(message: str) -> Iterator[None]:
    """Display the warning `message` tidily, if the block raises it and Python would print it.

    Python formats only a warning that has passed the filters and is not being recorded, so that is
    the step to borrow. Whoever has set their own display, or logs warnings, keeps it.
    """
    shell = running_shell()
    with _lock:
        usual = warnings.formatwarning
        hooks = (getattr(hook, "__module__", "") for hook in (usual, warnings.showwarning))
        if shell is None or not set(hooks) <= {"warnings", "_py_warnings"}:
            yield
            return

        def format_warning(warning: Any, *where: Any, **more: Any) -> str:
            is_this = str(warning) == message
            return _show(shell, message) if is_this else usual(warning, *where, **more)

        warnings.formatwarning = format_warning  # type: ignore[assignment]
        try:
            yield
        finally:
            warnings.formatwarning = usual


def _show(shell: Any, message: str) -> str:
    """Display a warning in a notebook, or else give the text for standard error."""
    frames = [sys._getframe()]
    while frames[-1].f_back:
        frames.append(frames[-1].f_back)
    _note_own_text(reversed(frames), message)
    text = reword(message)
    if not hasattr(shell, "kernel"):
        _standing[message] = shell.execution_count
        return f"Warning: {text}\n"
    from IPython.display import display

    bundle = {"text/plain": f"Warning: {text}", "text/html": warning_html(text)}
    hand_over([message])  # so that it stands in one place only
    _standing[message] = display(bundle, raw=True, display_id=True)
    if _take_back_printed not in shell.events.callbacks["post_run_cell"]:
        shell.events.register("post_run_cell", _take_back_printed)
    return ""


def hand_over(messages: Iterable[str]) -> list[str]:
    """Let a result that is being displayed take over its warnings. Give those for it to show."""
    shell, to_show = running_shell(), []
    for message in messages:
        standing = _standing.pop(message, None)
        if hasattr(standing, "update"):
            standing.update({"text/plain": "", "text/html": ""}, raw=True)
        # A terminal cannot take back what it has just printed.
        if shell is None or standing != shell.execution_count:
            to_show.append(message)
    return to_show


def hand_over_shown_in(text: str) -> None:
    """Take back the warnings that a summary's `text` shows."""
    hand_over([message for message in list(_standing) if f"Warning: {reword(message)}" in text])


def _take_back_printed(result: Any) -> None:
    """Take back the warnings that a cell has printed, as by ``print(fit.summary())``."""
    # IPython has kept what cells print since version 9.1.
    by_cell = getattr(running_shell().history_manager, "outputs", {})
    outputs = by_cell.get(getattr(result, "execution_count", None), ())
    printed = "".join(text for output in outputs for text in output.bundle.get("stream", ()))
    hand_over_shown_in(printed)


def _render_traceback(error: Exception) -> list[str]:
    """Give IPython the traceback of bad input: the user's own lines, and the reworded message."""
    steps, step = [], error.__traceback__
    while step:
        steps.append(step)
        step = step.tb_next
    _note_own_text((step.tb_frame for step in steps), str(error))
    # The error that the user may catch or debug stays whole: a copy is shown.
    shown = type(error).__new__(type(error))
    shown.args = (reword(str(error)),)
    vars(shown).update(vars(error))
    trace = None
    for step in reversed(steps):
        if not is_ours(step.tb_frame):
            trace = TracebackType(trace, step.tb_frame, step.tb_lasti, step.tb_lineno)
    formatter = running_shell().InteractiveTB
    return formatter.structured_traceback(type(error), shown.with_traceback(trace), trace)


# IPython's hook, set from here because `errors` lies below `core`.
InputError._render_traceback_ = _render_traceback  # type: ignore[attr-defined]
