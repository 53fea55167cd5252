"""Shared code asks a kind of loss, and assumes nothing that the kind has not said."""

import re

import numpy as np
import pytest

import lidm_models as lidm
from solvers.disruption import Disruption
from solvers.losses.sites import SiteLoss
from solvers.schedule import engines
from tests.conftest import ROOT

OWN = ("problem/threats/", "problem/service.py", "results/allocation.py", "losses/", "service/")
OWN += ("solvers/chance/",)


def test_only_a_kinds_own_files_know_of_it():
    asks = re.compile(
        r'Zone(Loss|Threat)|\.limited\b|has_zones|"(capacity|radius|zone)" (not )?in '
    )
    files = [path for top in ("lidm_models", "solvers") for path in (ROOT / top).rglob("*.py")]
    knowing = [path.as_posix() for path in files if asks.search(path.read_text("utf-8"))]
    assert knowing and all(any(part in path for part in OWN) for path in knowing), knowing


@pytest.mark.parametrize("opted_in", [True, False])
def test_a_bound_runs_only_for_a_kind_that_opts_into_it(opted_in, monkeypatch):
    ran = set()
    for engine in engines.LargeP, engines.SizeBounds:
        step = engine.step
        monkeypatch.setattr(engine, "step", lambda x, work, f=step: ran.add(type(x)) or f(x, work))
    if not opted_in:
        monkeypatch.setattr(SiteLoss, "bounds", Disruption.bounds)
        monkeypatch.setattr(SiteLoss, "any_sites", Disruption.any_sites)
    instance = lidm.Instance.from_points(np.random.default_rng(1).random((110, 2)))
    result = lidm.solve(instance, (14, 15), gap=0.02, threads=1, time_limit=None)
    assert result.gap <= 0.02 and len(ran) == 2 * opted_in
