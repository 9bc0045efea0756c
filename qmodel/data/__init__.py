"""Files to arrays."""

from qmodel.data.dataset import Dataset
from qmodel.data.loading import load

__all__ = ["Dataset", "load"]
