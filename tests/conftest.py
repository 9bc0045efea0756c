"""Tests keep their compiled code out of the user's cache."""

import os
import tempfile

import pytest


def pytest_configure(config: pytest.Config):
    if "QMODEL_CACHE_DIR" not in os.environ:  # workers inherit it, and so share one cache
        folder = tempfile.TemporaryDirectory(prefix="qmodel-tests-")
        os.environ["QMODEL_CACHE_DIR"] = folder.name
        config.add_cleanup(folder.cleanup)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
