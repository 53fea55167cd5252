"""Keep a command from writing over its own input."""

from __future__ import annotations

import os
from argparse import Namespace
from collections.abc import Sequence

from lidm_models.errors import InputError


def require_distinct(arguments: Namespace, outputs: Sequence[str]) -> None:
    named = (getattr(arguments, x, None) for x in ("file", "sites", "demand", "roads", "scenarios"))
    inputs = [path for path in named if path and os.path.exists(path)]
    checkpoint = getattr(arguments, "checkpoint", None)
    if checkpoint and os.path.realpath(checkpoint) in map(os.path.realpath, outputs):
        raise InputError(f"{checkpoint} cannot be both the checkpoint and an output")
    for output in filter(os.path.exists, outputs):
        if any(os.path.samefile(output, path) for path in inputs):
            raise InputError(f"{output} is an input of this command; choose another name")
