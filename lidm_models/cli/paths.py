"""Keep a command from writing over its own input."""

from __future__ import annotations

import os
from argparse import Namespace
from collections.abc import Sequence

from lidm_models.errors import InputError


def require_distinct(arguments: Namespace, outputs: Sequence[str]) -> None:
    inputs = [path for path in (arguments.file, arguments.sites, arguments.demand) if path]
    for output in filter(os.path.exists, outputs):
        if any(os.path.samefile(output, path) for path in inputs):
            raise InputError(f"{output} is an input of this command; choose another name")
