"""What a model asks of plans beyond the options, kept with a result for the baseline's sake."""

from __future__ import annotations

from dataclasses import dataclass

from lidm_models.formulations.reading import Reading
from lidm_models.methods.own_rows import OwnRows
from lidm_models.problem.problem import Problem
from solvers.rules import Cap, Goal, Row


@dataclass(frozen=True)
class ModelRules:
    """By position among ``sites``. Those that are ``unread`` only the whole model can judge."""

    names: tuple[str, ...]
    unread: tuple[str, ...]
    sites: tuple[str, ...]
    sizes: range
    added: tuple[Row | Cap, ...]
    goal: Goal | None
    own: OwnRows | None

    @classmethod
    def of(cls, problem: Problem, reading: Reading, own: OwnRows | None) -> ModelRules:
        names, unread = tuple(dict.fromkeys(reading.names)), tuple(reading.unread)
        return cls(
            names,
            unread,
            problem.instance.sites,
            reading.sizes,
            tuple(reading.added),
            reading.goal,
            own,
        )

    def imposed_on(self, problem: Problem) -> Problem:
        added = (*problem.added, *self.added)
        return problem.varied(
            p=self.sizes[-1], fewest=self.sizes[0], added=added, own_goal=self.goal
        )
