"""Hand over a command's outputs so that one that fails costs no other."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from lidm_models.cli.terminal import say
from lidm_models.errors import LidmError
from solvers.runtime.control import Control


def deliver(text: str, files: Iterable[Callable[[], object]]) -> None:
    """Print the text and write each file. The last failure is raised, and the others are told."""
    failure: Exception | None = None
    # The work is done, so a first Ctrl-C or a SIGTERM now waits for it to be saved.
    with Control().catching_interrupts():
        for step in (lambda: text and print(text, flush=True), *files):
            try:
                step()
            except (LidmError, OSError, MemoryError) as error:
                if failure is not None and not isinstance(failure, BrokenPipeError):
                    say(f"lidm: {failure}")
                failure = error
    if failure is not None:
        raise failure
