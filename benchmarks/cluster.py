"""One proof on one worker and on two, and what the traffic says of a hundred."""

import argparse
import pickle
import time

from common import header, row, tsplib
from distributed import LocalCluster

import lidm_models as lidm
from solvers.exact import coordinator

WORKERS = 100


def watched(jobs):
    """Note each job's bytes out and back, and its nodes."""
    submit = coordinator.Coordinator._submit  # noqa: SLF001

    def noting(team, proof, branchings, seconds):
        sent, job = sum(each.size for each in branchings), submit(team, proof, branchings, seconds)

        def note(job):
            if not job.cancelled():
                jobs.append((sent, len(job.result()), pickle.loads(job.result()).nodes))

        job.add_done_callback(note)
        return job

    coordinator.Coordinator._submit = noting  # noqa: SLF001


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instance", nargs="?", default="rd400")
    parser.add_argument("-p", type=int, default=16)
    parser.add_argument("-r", type=int, default=2)
    asked, jobs, seconds = parser.parse_args(), [], {}
    instance, how = tsplib(asked.instance), {"time_limit": None, "threads": 1}
    start = lidm.solve(instance, asked.p, asked.r, method="search", **how).open
    how |= {"method": "branch-and-bound", "warm_start": start}
    watched(jobs)
    header("workers", "cost", "s", "nodes", "nodes / s", "jobs", "kB / job", "client's ms / job")
    for workers in 1, 2:
        jobs.clear()
        with LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
        ) as cluster:
            busy = time.process_time()
            result = lidm.solve(
                instance, asked.p, asked.r, scheduler=cluster.scheduler_address, **how
            )
            busy = (time.process_time() - busy) / len(jobs)
        assert result.status == "optimal"
        seconds[workers], traffic = result.seconds, sum(x[0] + x[1] for x in jobs) / len(jobs)
        rate = result.nodes / result.seconds
        figures = f"{result.seconds:.1f}", f"{result.nodes:,}", f"{rate:,.0f}", len(jobs)
        row(workers, f"{result.cost:.2f}", *figures, f"{traffic / 1e3:,.0f}", f"{busy * 1e3:.1f}")
    per_second = WORKERS / coordinator.job_seconds(WORKERS)
    print(f"\nTwo workers are {seconds[1] / seconds[2]:.2f} times as fast as one.")
    print(
        f"{WORKERS} would do {WORKERS * rate / 2:,.0f} nodes in {per_second:.0f} jobs a second: "
        f" {per_second * traffic / 1e6:.0f} MB/s and {per_second * busy:.0%} of one core for the "
        "client and the scheduler together."
    )


if __name__ == "__main__":
    main()
