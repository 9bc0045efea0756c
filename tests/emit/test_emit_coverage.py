"""Every kind of model and every solver gives a sound module. Kernels run here as plain Python."""

import ast
import builtins
import functools
import importlib.util
import subprocess
import symtable
import sys
import warnings

import numpy as np
import pytest
from emit_models import MODELS, build, inputs, interpreted, needed

from qmodel.methods.catalogue import NAMED

CASES = [(model, None, False) for model in MODELS]
CASES += [("ridge logistic", solver, False) for solver in NAMED if solver != "alternating"]
CASES += [
    ("elastic net", "qning-saga", True),
    ("groups", "qning-cd", False),
    ("ball", "catalyst-saga", False),
]


@functools.cache
def emitted(model, solver, sparse):
    return build(model, inputs(40, 5, 0, sparse)).emit(solver)


def undefined_names(source):
    top = symtable.symtable(source, "emitted", "exec")
    defined = {s.get_name() for s in top.get_symbols() if s.is_assigned() or s.is_imported()}
    used, scopes = set(), [top]
    for scope in scopes:
        used |= {s.get_name() for s in scope.get_symbols() if s.is_global() and s.is_referenced()}
        scopes += scope.get_children()
    return used - defined - set(dir(builtins))


def inline_calls_from_python(source):
    """An inline function is compiled without the wrapper that Python would need."""
    marks = {
        node: {getattr(mark, "id", None) for mark in node.decorator_list}
        for node in ast.parse(source).body
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and node.name != "either_couple"
    }
    called = set()
    for node in (node for node in marks if not marks[node] & {"inline", "kernel"}):
        parts = list(ast.walk(node))
        local = {part.arg for part in parts if isinstance(part, ast.arg)}
        local |= {p.id for p in parts if isinstance(p, ast.Name) and isinstance(p.ctx, ast.Store)}
        called |= {getattr(p.func, "id", None) for p in parts if isinstance(p, ast.Call)} - local
    return called & {node.name for node in marks if "inline" in marks[node]}


@pytest.mark.parametrize(("model", "solver", "sparse"), CASES)
def test_it_solves_new_data_of_another_size(model, solver, sparse):
    source = emitted(model, solver, sparse)
    assert not undefined_names(source)
    assert not inline_calls_from_python(source)
    new = inputs(25, 4, 1)
    problem = build(model, new)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The solve ended user_limit")
        result = interpreted(source)["solve"](**needed(problem, new), tol=1e-6, max_passes=300)
    assert result.status == "optimal" or solver == "sgd"
    assert result.gap <= (1e-2 if solver == "sgd" else 1e-6) * abs(result.value)
    assert list(result) == list(problem.var_dict)
    for name, variable in problem.var_dict.items():
        variable.value = result[name]
    assert problem.objective.value == pytest.approx(result.value, rel=1e-12)
    assert all(np.max(constraint.violation()) <= 1e-6 for constraint in problem.constraints)


@pytest.mark.skipif(not importlib.util.find_spec("ruff"), reason="needs ruff")
@pytest.mark.parametrize("task", ["check", "format --check --line-length 100"])
def test_ruff_accepts_them(task, tmp_path):
    for number, case in enumerate(CASES):
        (tmp_path / f"solver_{number}.py").write_text(emitted(*case), encoding="utf-8")
    command = [sys.executable, "-m", "ruff", *task.split(), "--isolated", "--no-cache", "."]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[:3000]


def test_only_the_plan_is_kept():
    source = emitted("ridge logistic", "catalyst-miso", False)
    order = ["def build_form", "def solve(", "class Catalyst", "def miso_steps", "class Driver"]
    places = [source.index(text) for text in order]
    assert places == sorted(places)
    assert "Catalyst(inner=MISO())" in source
    assert "# values cannot tell, but the envelope's gradient can" in source
    absent = ["class SVRG", "class QNing", "class KinkedOracle", "class Coupling", "def forecast"]
    absent += ["_require_positive", "improve_until", "sympy", "threadpoolctl", "tqdm"]
    assert [text for text in absent if text in source] == []
