"""A proof on disk, so that it can go on after a kill.

The file is a zip archive. ``checkpoint.json`` holds the format version, what was asked, and the
standing of each race; one solve has several where it adds rows, as for alternatives. Each proof's
open branchings are in a member of their own, as arrays in the order of `_PARTS`.
"""

from __future__ import annotations

import hashlib
import json
import os
import time
import warnings
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from lidm_models.common.files import PathLike, replacing, require_writable
from lidm_models.errors import InputError, LidmWarning
from lidm_models.problem.digests import digest, instance_digest, option_traits
from lidm_models.problem.problem import Problem
from solvers.exact.frontier import Branching
from solvers.exact.proof import Snapshot
from solvers.runtime.control import Control
from solvers.sizes import Race, Standing
from solvers.task import Answer

_SCHEMA, _HEADER = 1, "checkpoint.json"
_PARTS = ("region_of", "counts", "losses", "weights", "prices", "row_prices")
_FIGURES = ("known", "closed", "floor", "work")
# Saving takes at most a twentieth of the time.
_LEAST_SECONDS, _REST_PER_SAVE = 5.0, 20


def _key(problem: Problem, sizes: range) -> str:
    """Of what can differ between the races of one solve."""
    task, hashed = problem.task, hashlib.sha256(digest(sorted(problem.waived)).encode())
    rows, goal = task.rows, task.goal
    terms = goal.calm, goal.worst, goal.constant, goal.max_nominal, goal.max_cost
    fees = () if goal.fees is None else goal.fees
    parts = rows.starts, rows.sites, rows.factors, rows.limits, task.kept, task.protected
    for part in (*parts, fees, terms, (sizes[0], sizes[-1], task.r)):
        hashed.update(np.r_[len(part), part].astype("<f8").tobytes())
    return hashed.hexdigest()[:24]


class Checkpoint:
    def __init__(self, path: PathLike, problem: Problem, gap: float) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"checkpoint must be the name of a file, not {path!r}")
        self.path = require_writable(path, [Path(path).suffix.lower()])
        self.asked = {
            "data": instance_digest(problem.instance),
            "p": [problem.fewest, problem.p],
            "r": problem.r,
            "options": digest({k: v for k, v in option_traits(problem).items() if k != "near"}),
        }
        self.gap, self.races = gap, dict[str, Standing]()
        self._due = time.monotonic() + _LEAST_SECONDS
        if self.path.exists():
            self._read()

    def run(self, race: Race, problem: Problem, control: Control) -> Answer:
        """Go on from where this race was saved, and save it now and then, and at its end."""

        def save_if_due() -> None:
            if time.monotonic() >= self._due:
                self._save(self.races | {key: race.standing()})

        if (key := _key(problem, race.sizes)) in self.races:
            race.resume(self.races.pop(key))
        answer = race.run(control, save_if_due)
        self.races[key] = race.standing()
        self._save(self.races)
        return answer

    def _save(self, standings: dict[str, Standing]) -> None:
        """A failure leaves the last file as it was, and does not end the solve."""
        began = time.monotonic()
        try:
            with replacing(self.path) as file, zipfile.ZipFile(file, "w") as archive:
                races = {name: _stored(race, name, archive) for name, race in standings.items()}
                header = {"schema": _SCHEMA, **self.asked, "gap": self.gap, "races": races}
                archive.writestr(_HEADER, json.dumps(header))
        except InputError as error:
            warnings.warn(str(error), LidmWarning, stacklevel=2)
        ended = time.monotonic()
        self._due = ended + max(_LEAST_SECONDS, _REST_PER_SAVE * (ended - began))

    def _read(self) -> None:
        try:
            with zipfile.ZipFile(self.path) as archive:
                header = json.loads(archive.read(_HEADER))
                self._require_same(header)
                self.races = {key: _revived(race, archive) for key, race in header["races"].items()}
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"{self.path} cannot be read: {error.strerror or error}") from error
        except Exception as error:  # zipfile, json and NumPy each have their own
            raise InputError(
                f"{self.path} is not a checkpoint, or is damaged. Name another file, or delete it."
            ) from error

    def _require_same(self, header: dict[str, Any]) -> None:
        if header["schema"] != _SCHEMA:
            raise InputError(
                f"{self.path} has format version {header['schema']}, and this release reads "
                f"{_SCHEMA}. Upgrade lidm-models."
            )
        fewest, most = header["p"]
        faults = {
            "data": "other data",
            "p": f"p = {fewest}" + f"-{most}" * (most > fewest),
            "r": f"r = {header['r']}",
            "options": "other options",
        }
        found = [fault for key, fault in faults.items() if header[key] != self.asked[key]]
        # What a larger gap closed may hold a plan that a smaller one must find.
        found += [f"the larger gap {header['gap']}"] * (header["gap"] > self.gap)
        if found:
            raise InputError(
                f"{self.path} is a checkpoint for {found[0]}. Name another file, or delete it."
            )


def _stored(race: Standing, key: str, archive: zipfile.ZipFile) -> dict[str, Any]:
    """Numbers are stored as text, since JSON has no infinity."""
    proofs = {}
    for size, proof in race.proofs.items():
        with archive.open(member := f"{key}-{size}.arrays", "w", force_zip64=True) as file:
            _write_branchings(file, proof.branchings)
        figures = {name: repr(float(getattr(proof, name))) for name in _FIGURES}
        proofs[size] = figures | {"nodes": proof.nodes, "branchings": member}
    return {
        "plan": race.plan.tolist(),
        "cost": repr(float(race.cost)),
        "nodes": race.nodes,
        "bounds": {size: repr(float(bound)) for size, bound in race.bounds.items()},
        "waiting": race.waiting,
        "proofs": proofs,
    }


def _revived(race: dict[str, Any], archive: zipfile.ZipFile) -> Standing:
    plan, cost, proofs = np.array(race["plan"], np.int64), float(race["cost"]), {}
    for size, proof in race["proofs"].items():
        with archive.open(proof["branchings"]) as file:
            branchings = _read_branchings(file)
        figures = {name: float(proof[name]) for name in _FIGURES}
        proofs[int(size)] = Snapshot(
            plan, cost, nodes=proof["nodes"], branchings=branchings, **figures
        )
    bounds = {int(size): float(bound) for size, bound in race["bounds"].items()}
    return Standing(plan, cost, race["nodes"], bounds, race["waiting"], proofs)


def _write_branchings(file: IO[bytes], branchings: list[Branching]) -> None:
    """Their splits, and then each part of them all, end to end."""
    np.save(file, np.array([each.split for each in branchings], np.float64))
    for k in range(len(_PARTS) if branchings else 0):
        np.save(file, np.array([len(each.arrays[k]) for each in branchings]))
        np.save(file, np.concatenate([each.arrays[k] for each in branchings]))


def _read_branchings(file: IO[bytes]) -> list[Branching]:
    read = np.lib.format.read_array
    splits, parts = [(bound, *map(int, rest)) for bound, *rest in read(file).tolist()], []
    for _ in _PARTS if splits else ():
        ends = read(file).cumsum()
        parts.append([part.copy() for part in np.split(read(file), ends[:-1])])
    # The archive checks its sum at the end.
    file.read()
    return [
        Branching(split[0], split, tuple(rest)) for split, *rest in zip(splits, *parts, strict=True)
    ]
