"""The automatic choice against the fastest peers, or against qmodel's own named solvers."""

import argparse
import contextlib
import statistics
import warnings
from multiprocessing import get_context
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np

import qmodel as qm
from benchmarks.speed import cases, peers, timing
from qmodel.methods.catalogue import NAMED

EVERY_CASE = {**cases.CASES, **cases.VARIATIONS}


def contest(folder: Path, name: str, peer: str | None, optimum: float, sender: Connection) -> None:
    case = cases.load(folder, EVERY_CASE[name])
    judge, w, b = case.problem(qm)

    def error(found: tuple[np.ndarray, Any]) -> float:
        w.value, b.value = found
        return (judge.objective.value - optimum) / abs(optimum)

    def ours(tol: float) -> tuple[np.ndarray, Any]:
        problem, w, b = case.problem(qm)  # building the model is timed too
        problem.solve(tol=tol)
        return w.value, b.value

    for seconds in timing.accurate_runs(peers.PEERS[peer](case) if peer else ours, error):
        sender.send(seconds)


def best_in_a_process(folder: Path, name: str, peer: str | None, optimum: float) -> float:
    """So that no library's idle threads slow the next, and a run that stalls can be ended."""
    context = get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=contest, args=(folder, name, peer, optimum, sender))
    process.start()
    sender.close()
    runs = []
    with contextlib.suppress(EOFError):
        # LIBLINEAR now and then takes minutes over a run that usually takes a second.
        while receiver.poll(10.0 + 3.0 * runs[0] if runs else 2.0 * timing.PATIENCE):
            runs.append(receiver.recv())
    process.terminate()
    process.join()
    return min(runs, default=np.inf)


def against_peers(folder: Path, name: str, optimum: float) -> float:
    ours = best_in_a_process(folder, name, None, optimum)
    rivals = EVERY_CASE[name].peers.split()
    theirs = {peer: best_in_a_process(folder, name, peer, optimum) for peer in rivals}
    return timing.report(name, ours, theirs)


def against_named(folder: Path, name: str, optimum: float) -> float:
    """Each solver's time to its first iterate that is accurate enough."""
    problem = cases.load(folder, EVERY_CASE[name]).problem(qm)[0]

    def is_accurate(record: Any) -> bool:
        return record.value - optimum <= timing.ACCURACY * abs(optimum)

    def seconds(solver: str | None, limit: float | None) -> float:
        problem.solve(solver, time_limit=limit, callback=is_accurate, warm_start=False)
        stats = problem.solver_stats
        done = stats.history and is_accurate(stats.history[-1])
        return stats.setup_time + stats.history[-1].seconds if done else np.inf

    automatic, named = min(seconds(None, None) for _ in range(3)), {}
    for solver in NAMED:
        try:  # which also compiles it
            problem.solve(solver, callback=lambda _: True, time_limit=20.0, warm_start=False)
        except qm.SolverError:
            continue
        named[solver] = min(seconds(solver, 3.0 * automatic) for _ in range(2))
    best = min(named, key=named.__getitem__)
    # Turn about, so that the machine's drift falls on both alike.
    rounds = [(seconds(None, None), seconds(best, 10.0 * automatic)) for _ in range(5)]
    automatic, fastest = np.min(rounds, axis=0)
    return timing.report(name, automatic, {best if named[best] < np.inf else "none": fastest})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder of NAME.npz files")
    parser.add_argument("cases", nargs="*", help=f"of: {' '.join(EVERY_CASE)}")
    parser.add_argument("--variations", action="store_true", help="run the other set of cases")
    parser.add_argument("--named", action="store_true", help="race qmodel's named solvers")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", qm.QModelWarning)
    ratios = []
    for name in arguments.cases or (cases.VARIATIONS if arguments.variations else cases.CASES):
        problem = cases.load(arguments.data, EVERY_CASE[name]).problem(qm)[0]
        optimum = problem.solve()
        if problem.status != "optimal":
            raise SystemExit(f"{name}: the reference solve ended {problem.status}")
        race = against_named if arguments.named else against_peers
        ratios.append(race(arguments.data, name, optimum))
    if arguments.named:
        print(f"the automatic choice takes at most {1 / min(ratios):.2f} of the best's time")
    else:
        print(f"geometric mean {statistics.geometric_mean(ratios):.2f}x, worst {min(ratios):.2f}x")


if __name__ == "__main__":
    main()
