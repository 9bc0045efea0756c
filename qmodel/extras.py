"""The packages that only some features need."""

import importlib
from types import ModuleType

from qmodel.errors import QModelError


class MissingExtra(QModelError, ImportError):
    """Also an ImportError, which is what `import qmodel.sklearn` is expected to raise."""


def require(module: str, package: str, feature: str) -> ModuleType:
    """The extra has the module's name."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        if error.name != module:  # it is there but broken, and its own message says how
            raise
        raise MissingExtra(
            f'{feature} needs {package}. In qmodel\'s source folder, run: pip install ".[{module}]"'
        ) from None
