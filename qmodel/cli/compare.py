"""Race solvers on the model, and print a table."""

import argparse
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from qmodel.cli import terminal
from qmodel.cli.model_arguments import add_model_arguments, read_model
from qmodel.cli.solve import _amount, _whole_number
from qmodel.cli.terminal import ExitStatus
from qmodel.comparison import Solver, compare, scheme_for, sweep_kappa
from qmodel.errors import QModelError
from qmodel.language import as_problem
from qmodel.methods.catalogue import method_for
from qmodel.parser import Source
from qmodel.problem import Problem
from qmodel.report import figures, page, race_plot
from qmodel.report.destination import cannot_write, check_writable, write_whole
from qmodel.report.race import Comparison

_PASSED_ON = ("tol", "max_passes", "time_limit", "seed")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    add = parser.add_argument
    add("--solvers", metavar="A,B,C", help="names such as fista,saga; auto is the automatic choice")
    add("--sweep-kappa", metavar="NAME", help="run catalyst-M or qning-M over a range of kappa")
    add("--tol", metavar="T", type=_amount, help="stop at this relative gap (default: 1e-8)")
    add("--max-passes", metavar="N", type=_amount, help="for each solver (default: 1000)")
    add("--time-limit", metavar="S", type=_amount, help="seconds for each solver")
    add("--seed", metavar="N", type=_whole_number, help="for the random methods (default: 0)")
    add("--plot", metavar="FILE", type=Path, help="save the plots as .png, .svg or .pdf")
    add("--html", metavar="FILE", type=Path, help="save the whole report as one page")


def run(arguments: argparse.Namespace) -> int:
    # Names and destinations are checked before the data, which may be slow to read.
    solvers = None if arguments.solvers is None else _solvers(arguments.solvers)
    scheme = None if arguments.sweep_kappa is None else scheme_for(arguments.sweep_kappa)
    _check_outputs(arguments)
    model = read_model(arguments)
    _check_outputs(arguments, model.files)
    problem = as_problem(model)

    options = {name: value for name in _PASSED_ON if (value := vars(arguments)[name]) is not None}
    results: dict[str, Comparison] = {}
    if scheme is not None:  # first, as it alone can still be refused
        results["The choice of κ"] = sweep_kappa(problem, scheme, **options)
    if scheme is None or solvers is not None:
        results = {"The race": compare(problem, solvers, **options), **results}
    terminal.say("\n\n".join(map(str, results.values())))

    if arguments.plot:
        _save_plots(list(results.values()), arguments.plot)
    if arguments.html:
        write_whole(arguments.html, _report(arguments, problem, results))
    solved = any(each.status == "optimal" for result in results.values() for each in result)
    return ExitStatus.SUCCESS if solved else ExitStatus.NOT_SOLVED


def _solvers(text: str) -> list[Solver]:
    names = [name.strip().lower() for name in text.split(",") if name.strip()]
    return [None if name in ("auto", "automatic") else method_for(name) for name in names]


def _check_outputs(arguments: argparse.Namespace, inputs: Sequence[Path] = ()) -> None:
    outputs = [path for path in (arguments.plot, arguments.html) if path]
    for path in outputs:
        figures.require_matplotlib()
        check_writable(path, inputs)
    if arguments.plot:
        figures.format_of(arguments.plot)
    if len(set(map(os.path.realpath, outputs))) < len(outputs):
        raise cannot_write(arguments.html, "--plot names the same file")


def _save_plots(results: Sequence[Comparison], path: Path) -> None:
    width, height = race_plot.SIZE
    figure = figures.new_figure(width, height * len(results))
    parts = figure.subfigures(len(results), squeeze=False).flat
    for result, part in zip(results, parts, strict=True):
        result.draw(part)
    figures.save(figure, path)


def _report(
    arguments: argparse.Namespace, problem: Problem, results: dict[str, Comparison]
) -> bytes:
    # A model that came through a pipe cannot be read again.
    text = Source.from_file(arguments.model).text if arguments.model.is_file() else str(problem)
    inputs = [f"data from {given}" for given in arguments.data]
    for name, parameter in problem.param_dict.items():
        if parameter.value is not None:
            plain: Any = {"float_kind": "{:.10g}".format}
            value = np.array2string(np.asarray(parameter.value), threshold=12, formatter=plain)
            inputs.append(f"{name} = {value}")
    for run in results.get("The race", ()):
        if run.label.startswith("automatic"):  # so that its passes are set against the forecast
            problem.solver_stats = run.stats
    sections = {
        "The model": [page.verbatim(text)],
        "The explanation": [problem.explain()._html],
    }
    if inputs:
        sections["The model"].append(page.paragraph(f"Run with {'; '.join(inputs)}."))
    for heading, result in results.items():
        picture = page.picture(result.plot(), f"{heading}: the convergence of each run")
        sections[heading] = [result._repr_html_(), picture]
    try:
        code = page.verbatim(problem.emit())
    except QModelError as refusal:  # the race is still worth its page
        code = page.paragraph(str(refusal))
    sections["The code of the automatic choice"] = [code]
    return page.page(f"Solvers compared on {arguments.model.name}", sections)
