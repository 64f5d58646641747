"""What every command shares: output, warnings, signals and the exit status."""

import contextlib
import glob
import io
import json
import os
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from types import FrameType
from typing import Any

from sizewright.core.errors import InfeasibleError, InputError, InputWarning, SizewrightError

DONE, OTHER, BAD_INPUT, INFEASIBLE, INTERRUPTED = 0, 1, 2, 3, 130
TRACEBACK_FLAG = "--traceback"


def exit_status(statuses: set[str]) -> int:
    if "failed" in statuses:
        return OTHER
    return INFEASIBLE if statuses & {"infeasible", "unbounded"} else DONE


def expanded(words: Sequence[str | Path]) -> list[str]:
    """With each pattern such as *.toml replaced by its files, which Windows' shells leave to us."""
    found = []
    for word in map(str, words):
        pattern = any(sign in word for sign in "*?") and not Path(word).exists()
        found += (sorted(glob.glob(word.replace("[", "[[]"))) if pattern else []) or [word]  # noqa: PTH207
    return found


def say(data: Any, text: str, *, as_json: bool) -> None:
    print(
        json.dumps(data, indent=2, default=lambda record: record.to_json()) if as_json else text,
        flush=True,
    )


def complain(message: str) -> None:
    print("".join(c if c.isprintable() or c == "\n" else " " for c in message), file=sys.stderr)


@contextlib.contextmanager
def model_output_aside() -> Iterator[None]:
    """Send what a model prints to standard error, so that it cannot spoil `--json`."""
    with contextlib.redirect_stdout(sys.stderr):
        yield


def _interrupt(number: int, frame: FrameType | None) -> None:
    # A second signal must not cut the last write short; a third Ctrl-C may.
    for each in (signal.SIGINT, signal.SIGTERM):
        signal.signal(each, lambda *_: signal.signal(signal.SIGINT, signal.SIG_DFL))
    raise KeyboardInterrupt


@contextlib.contextmanager
def reporting_errors(*, traceback: bool) -> Iterator[None]:
    """Turn anything that goes wrong into one message and an exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _interrupt)
    said: set[str] = set()
    usual = warnings.showwarning

    def show(message: Any, category: type[Warning], *rest: Any, **named: Any) -> None:
        if not issubclass(category, InputWarning):
            usual(message, category, *rest, **named)
        elif str(message) not in said:
            said.add(str(message))
            complain(f"Warning: {message}")

    warnings.showwarning = show
    try:
        yield
    except KeyboardInterrupt:
        complain("Interrupted. What was evaluated is stored; the same command goes on.")
        sys.exit(INTERRUPTED)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        sys.exit(OTHER)
    except Exception as error:
        if traceback:
            raise
        if isinstance(error, SizewrightError | OSError):
            complain(str(error))
        else:
            complain(
                f"Unexpected {type(error).__name__}: {error}\nAdd {TRACEBACK_FLAG} for details."
            )
        infeasible = isinstance(error, InfeasibleError)
        sys.exit(
            BAD_INPUT if isinstance(error, InputError) else INFEASIBLE if infeasible else OTHER
        )
