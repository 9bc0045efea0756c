"""Everything that qmodel raises or warns about."""


class QModelError(Exception):
    """The base of every qmodel error."""


class ModelError(QModelError):
    """What was written cannot be solved."""


class DataError(QModelError):
    """A file or an array cannot be used."""


class ParseError(QModelError):
    """A model's text is not in the language."""


class SolverError(QModelError):
    """The solver asked for does not exist, does not apply, or was given a bad option."""


class QModelWarning(UserWarning):
    """Something that the user should know, though the work went on."""
