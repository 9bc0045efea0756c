"""Making and saving matplotlib figures. Nothing here opens a window or touches pyplot's state."""

import io
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from qmodel.errors import QModelError
from qmodel.report.destination import cannot_write, write_whole

FORMATS = ("png", "svg", "pdf")
DOTS_PER_INCH = 130


def require_matplotlib() -> None:
    try:
        import matplotlib.figure  # noqa: F401
    except ImportError:
        raise QModelError(
            'Plots need matplotlib. In qmodel\'s source folder, run: pip install ".[plot]"'
        ) from None


def new_figure(width: float, height: float) -> Any:
    require_matplotlib()
    from matplotlib.figure import Figure

    figure: Any = Figure(figsize=(width, height), layout="constrained")
    figure._repr_png_ = partial(encode, figure, "png")  # a notebook shows it without pyplot
    return figure


def format_of(path: Path) -> str:
    ending = path.suffix.lower().removeprefix(".")
    if ending not in FORMATS:
        raise cannot_write(path, "the name must end in .png, .svg or .pdf")
    return ending


def encode(figure: Any, image_format: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=image_format, dpi=DOTS_PER_INCH)
    return buffer.getvalue()


def save(figure: Any, path: str | PathLike[str]) -> None:
    write_whole(Path(path), encode(figure, format_of(Path(path))))
