import json
import runpy
from pathlib import Path

import pytest

from qmodel.cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"
# Found by CVXPY with Clarabel.
OPTIMA = {
    "sparse_logistic.qm": 0.217072272,
    "risk_score.qm": 0.0686374233,
    "ridge_logistic.qm": 0.0598305682,
    "lasso.qm": 1839.14372,
    "huber.qm": 533246.943,
}


@pytest.mark.parametrize("model", sorted(path.name for path in EXAMPLES.glob("*.qm")))
def test_each_model_reaches_its_optimum(model, capsys):
    assert main(["solve", str(EXAMPLES / model), "--json"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["value"] == pytest.approx(OPTIMA[model], rel=1e-6)
    assert not err


@pytest.mark.parametrize("script", sorted(path.name for path in EXAMPLES.glob("*.py")))
def test_each_script_ends_with_an_optimal_problem(script):
    assert runpy.run_path(str(EXAMPLES / script))["problem"].status == "optimal"
