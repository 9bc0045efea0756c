"""4WD-Catalyst against its inner method with the convex and the non-convex step."""

from pathlib import Path

import numpy as np

import qmodel as qm
from benchmarks.nonconvex import models

PASSES = 200
EPOCHS = 60  # as the thesis counts: two for each iteration of 4WD-Catalyst, and nothing else
CASES = {
    "dictionary-1000": lambda _: models.dictionary(models.image_patches(1_000)),
    "dictionary-5000": lambda _: models.dictionary(models.image_patches(5_000)),
    "network-1000": lambda folder: models.network(folder, "a9a", 1_000),
    "network-10000": lambda folder: models.network(folder, "a9a", 10_000),
}


def race(problem: qm.Problem, inner: type) -> dict[str, np.ndarray]:
    """Passes and values for each method, from one start."""
    accelerated = qm.FourWheelCatalyst(inner(sampling="uniform"))
    plan = problem.plan(accelerated, nonconvex=True)
    name = inner.__name__
    methods = {
        f"4WD-Catalyst-{name}": accelerated,
        f"{name}, 1/(2L)": inner(sampling="uniform", step=0.5 / plan.L),
        f"{name}, 1/(L·n^⅔)": inner(sampling="uniform", step=plan.n ** (-2 / 3) / plan.L),
    }
    curves = {}
    for label, method in methods.items():
        problem.solve(method, nonconvex=True, warm_start=False, max_passes=PASSES)
        curves[label] = np.array([(r.passes, r.value) for r in problem.solver_stats.history])
    return curves


def run(folder: Path, out: Path, cases: list[str]) -> None:
    """The table and the plot have every case that has been run into this folder."""
    for case in cases or CASES:
        problem, curves = CASES[case](folder), {}
        for inner in (qm.SVRG, qm.SAGA) if case.endswith("-1000") else (qm.SVRG,):
            curves |= race(problem, inner)
        np.savez(out / f"{case}.npz", *curves.values(), labels=list(curves))
    tabulate(out)
    draw(out)


def tabulate(out: Path) -> None:
    print(f"| Case | Method | After {PASSES} passes | After {EPOCHS} epochs |\n|---|---|--:|--:|")
    for case in (case for case in CASES if (out / f"{case}.npz").exists()):
        with np.load(out / f"{case}.npz") as saved:
            for k, label in enumerate(saved["labels"]):
                values = saved[f"arr_{k}"][:, 1]
                iterations = EPOCHS // 2 if label.startswith("4WD") else EPOCHS
                early = values[:iterations].min()
                print(f"| {case} | {label} | {values.min():.5f} | {early:.5f} |")


def draw(out: Path) -> None:
    from matplotlib.figure import Figure

    cases = [case for case in CASES if (out / f"{case}.npz").exists()]
    figure = Figure(figsize=(3.6 * len(cases), 3.4), layout="constrained")
    for axes, case in zip(figure.subplots(1, len(cases), squeeze=False)[0], cases, strict=True):
        with np.load(out / f"{case}.npz") as saved:
            for k, label in enumerate(saved["labels"]):
                style = "-" if k < 3 else ":"
                axes.plot(*saved[f"arr_{k}"].T, style, color=f"C{k % 3}", label=label)
        model, rows = case.split("-")
        axes.set(title=f"{model}, n = {int(rows):,}", xlabel="passes", ylabel="objective")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=6)
    figure.savefig(out / "4wd.png", dpi=90)
