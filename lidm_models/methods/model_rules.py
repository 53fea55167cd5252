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
    # None where the options say all about the attacker.
    attack_rows: tuple[Row, ...] | None = None
    r: int = 0

    @classmethod
    def of(cls, problem: Problem, reading: Reading, own: OwnRows | None) -> ModelRules:
        names, rows = list(reading.names), problem.added_attack_rows
        if rows is not None:
            names += [row.rule.partition("[")[0] for row in rows] or ["follower.lose_r"]
        return cls(
            tuple(dict.fromkeys(names)),
            tuple(reading.unread),
            problem.instance.sites,
            reading.sizes,
            tuple(reading.added),
            reading.goal,
            own,
            rows,
            problem.r,
        )

    def attacking(self, problem: Problem) -> Problem:
        """With the model's attacker, where that is not the one of the options."""
        return problem if self.attack_rows is None else problem.against(self.attack_rows, self.r)

    def imposed_on(self, problem: Problem) -> Problem:
        added = (*problem.added, *self.added)
        return problem.varied(
            p=self.sizes[-1], fewest=self.sizes[0], added=added, own_goal=self.goal
        )
