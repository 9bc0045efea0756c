"""scikit-learn estimators that fit a qmodel model."""

from qmodel.extras import require as _require

_require("sklearn", "scikit-learn", "qmodel.sklearn")

from qmodel.sklearn.classifier import Classifier  # noqa: E402
from qmodel.sklearn.regressor import Regressor  # noqa: E402

__all__ = ["Classifier", "Regressor"]
