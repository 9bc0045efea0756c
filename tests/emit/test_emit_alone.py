"""Emitted modules compile and run in a process that cannot import qmodel or its other needs."""

import json
import subprocess
import sys

import numpy as np
import pytest
from emit_models import build, inputs

SCRIPT = """
import json, sys
for name in ("qmodel", "sympy", "lark", "tqdm", "threadpoolctl"):
    sys.modules[name] = None
import numpy as np
import solver
result = solver.solve(**np.load("inputs.npz"), lam=1e-3)
print(json.dumps({**vars(result), "w": result["w"].tolist()}))
"""


@pytest.mark.parametrize(
    ("solver", "rows"), [(None, 150), (None, 60_000), ("qning-svrg", 150), ("catalyst-miso", 150)]
)
def test_it_agrees_with_qmodel(solver, rows, tmp_path):
    source = build("ridge logistic", inputs(40, 5, 0)).emit(solver)
    new = inputs(rows, 9, 1)
    (tmp_path / "solver.py").write_text(source, encoding="utf-8")
    np.savez(tmp_path / "inputs.npz", X=new["X"], y=new["y"])
    command = [sys.executable, "-W", "error", "-c", SCRIPT]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)

    problem = build("ridge logistic", new, lam=1e-3)
    assert result["value"] == pytest.approx(problem.solve(), rel=2e-8)
    assert result["w"] == pytest.approx(problem.var_dict["w"].value, abs=2e-3)
    assert result["status"] == "optimal"
    assert result["solver"] == (solver or "isqa-newton")
