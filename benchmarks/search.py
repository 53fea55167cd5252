"""The search: against FasterPAM and the paper's Algorithm 1, on large inputs and on threads."""

import math
import subprocess
import sys

import numba
import numpy as np
from common import header, row, run_parts, timed, tsplib
from scan import best_swaps

import lidm_models as lidm
from lidm_models.methods.compiled import search_costs
from lidm_models.problem.problem import Problem
from lidm_models.results.scoring import prepare_scoring
from solvers.runtime.compiling import Engine, prepare
from solvers.runtime.control import Control
from solvers.search.iterated import Search

SEEDS = range(7)


def descent(costs, task, start, seed=0):
    """All that one descent takes, the pass over the matrix or the index of the points included."""
    search = Search(costs, task, seed, threads=1, start=start)
    search.descend(Control())
    return search


def fasterpam():
    import kmedoids

    prepare(Engine("search"))
    header("instance", "p", "FasterPAM, ms", "ours, ms", "ratio", "ours from points, ms")
    for name in ("fl1400", "pcb3038", "rl5934"):
        instance = tsplib(name)
        matrix = np.array(instance.costs)
        for p in (50, 100, 200):
            problem, times = Problem.checked(instance, p, 1), []
            for seed in SEEDS:
                start = problem.task.random_plan(np.random.default_rng(seed))
                # The matrix is symmetric, so the peer gets whichever memory order suits it.
                peer = min(
                    timed(kmedoids.fasterpam, m, start.copy(), n_cpu=1)[0]
                    for m in (matrix, matrix.T)
                )
                ours = (
                    timed(descent, c, problem.task, start, seed)[0]
                    for c in (matrix, search_costs(problem))
                )
                times.append([peer, *ours])
            peer, ours, indexed = 1000 * np.median(times, axis=0)
            row(name, p, f"{peer:.0f}", f"{ours:.0f}", f"{ours / peer:.2f}", f"{indexed:.0f}")


@numba.njit
def algorithm_1(costs, closed_sites, slots, near, p):
    """The paper's O(n) pricing of each swap, with the repair for ties."""
    result, closed = np.full((len(costs), p), np.inf), np.zeros(p + 1)
    for f_i in closed_sites:
        for f_r in range(p):
            closed[:] = 0.0
            median = 0.0
            for j in range(costs.shape[1]):
                d, d1, d2, d3 = costs[f_i, j], near[j, 0], near[j, 1], near[j, 2]
                if slots[j, 0] == f_r:
                    median += min(d, d2)
                    closed[p if d < d2 else slots[j, 1]] += d2 - d if d < d2 else min(d3, d) - d2
                elif d < d1:
                    median += d
                    closed[p] += d1 - d
                else:
                    median += d1
                    closed[slots[j, 0]] += min(d, d3 if slots[j, 1] == f_r else d2) - d1
            result[f_i, f_r] = median + closed.max()
    return result


def scan():
    problem = Problem.checked(tsplib("fl1400"), 100, 1)
    search = Search(problem.costs, problem.task, seed=0, threads=1)
    worker, net = search.workers[0], search.workers[0].walk.net
    header("plan", "improving swaps", "Algorithm 1, ms", "ours, ms", "ratio")
    for plan in ("random", "local optimum"):
        worker.place(search.plan)
        limit = worker.cost(Control())[0] * (1 - 1e-9)
        arguments = (problem.costs, np.flatnonzero(~net.is_open), net.slots, net.costs, problem.p)
        theirs, expected = min(
            (timed(algorithm_1, *arguments) for _ in range(3)), key=lambda x: x[0]
        )
        ours, found = min(
            (timed(best_swaps, worker.space, worker.walk, limit) for _ in range(20)),
            key=lambda x: x[0],
        )
        assert np.allclose(found, np.minimum(expected.min(axis=1), limit), rtol=1e-10)
        row(
            plan,
            f"{(expected < limit).sum():,}",
            f"{1000 * theirs:.0f}",
            f"{1000 * ours:.2f}",
            f"{theirs / ours:.0f}",
        )
        search.descend(Control())


def one_descent(name, p, r):
    """Runs in a process of its own, so that the peak memory is its own."""
    instance = lidm.generate(int(name)) if name.isdigit() else tsplib(name)
    problem = Problem.checked(instance, p, r)
    prepare(Engine("search"), Engine("attack"))
    prepare_scoring(problem)
    seconds, search = timed(lambda: descent(search_costs(problem), problem.task, None))
    scored, result = timed(lidm.evaluate, instance, [problem.labels[k] for k in search.plan], r)
    assert np.isclose(result.cost, search.cost, rtol=1e-9)
    with open("/proc/self/status") as status:
        peak = next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024
    row(instance.name, p, r, f"{result.cost:.1f}", f"{seconds:.2f}", f"{scored:.2f}", f"{peak:.0f}")


def large():
    """Linux only."""
    header("instance", "p", "r", "cost", "descent, s", "scoring, s", "peak MiB")
    cases = [("fl1400", 100, 2), ("fl1400", 100, 3), ("usa13509", 500, 1), ("pla85900", 1000, 1)]
    for case in [*cases, ("1000", 10, 1), ("10000", 100, 1), ("100000", 1000, 1)]:
        sys.stdout.flush()
        code = (
            f"import sys; sys.path[0] = {sys.path[0]!r}; import search; search.one_descent{case!r}"
        )
        subprocess.run([sys.executable, "-c", code], check=True)


def threads():
    prepare(Engine("search"))
    header("instance", "p", "sweeps in 10 s, one thread", "two threads", "ratio")
    for name, p in ("fl1400", 200), ("pcb3038", 100), ("usa13509", 500):
        problem, sweeps = Problem.checked(tsplib(name), p, 1), []
        for count in (1, 2):
            search = Search(search_costs(problem), problem.task, seed=0, threads=count)
            search.run(Control(10), math.inf, lambda: None)
            assert not search.stalled
            sweeps.append(search.sweeps * count)
        row(name, p, f"{sweeps[0]:.0f}", f"{sweeps[1]:.0f}", f"{sweeps[1] / sweeps[0]:.2f}")


if __name__ == "__main__":
    run_parts(__doc__, fasterpam, scan, large, threads)
