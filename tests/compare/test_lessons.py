import runpy
from pathlib import Path

import numpy as np
import pytest

LESSONS = Path(__file__).parents[2] / "examples" / "lessons"


def conditioning(powers, **_):
    assert list(powers.values()) == pytest.approx([1.0, 0.5], abs=0.15)


def variance_reduction(race, **_):
    errors = {row["solver"]: row["error"] for row in race.table}
    assert max(errors["SVRG"], errors["SAGA"]) < 1e-9 < 1e-6 < errors["SGD"]


def moreau_envelope(envelopes, grid, **_):
    for kappa, envelope in envelopes.items():
        force = kappa * grid + 0.5
        z = np.sign(force) * np.maximum(np.abs(force) - 1, 0) / (kappa + 0.5)
        assert envelope == pytest.approx((z - 1) ** 2 / 4 + np.abs(z) + kappa / 2 * (z - grid) ** 2)


def catalyst_kappa(sweep, alone, counts, work, **_):
    assert counts[-1] > 10 * counts[0] and work[0] > 5 * work[-1]
    least, _, theory, _, greatest = (run.stats.passes for run in sweep)
    assert theory < min(least, greatest, alone.stats.passes / 3)


def qning_sparsity(race, exact, blurred, **_):
    assert np.count_nonzero(exact) < 20 < np.count_nonzero(blurred)
    assert race["qning-svrg"].stats.passes < race["fista"].stats.passes


@pytest.mark.parametrize("script", sorted(path.name for path in LESSONS.glob("*.py")))
def test_each_lesson_makes_its_point(script, tmp_path, monkeypatch):
    topic = script[2:-3]
    monkeypatch.setattr("sys.argv", [script, str(tmp_path / "pictures")])
    globals()[topic](**runpy.run_path(str(LESSONS / script)))
    assert (tmp_path / "pictures" / f"{topic}.png").read_bytes().startswith(b"\x89PNG")
