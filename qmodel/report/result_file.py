"""A solve's outcome as JSON, CSV or npz, written whole or not at all."""

import csv
import io
import json
import zipfile
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from qmodel.report.destination import cannot_write, check_writable, write_whole
from qmodel.report.outcome import Outcome

FORMAT_VERSION = 1


def as_json(outcome: Outcome) -> str:
    """The object that `--json` prints."""
    return json.dumps(_essentials(outcome), allow_nan=False)


def check_destination(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse now what `write_result` would refuse after a long solve, and protect the inputs."""
    _writer_for(path)
    check_writable(path, inputs)


def write_result(outcome: Outcome, path: Path) -> None:
    """Write in the format that the name's ending gives. A failure leaves an older file intact."""
    content = io.BytesIO()
    _writer_for(path)(outcome, content)
    write_whole(path, content.getvalue())


def _writer_for(path: Path) -> Callable[[Outcome, BinaryIO], None]:
    writers = {".json": _write_json, ".csv": _write_csv, ".npz": _write_npz}
    if path.suffix.lower() not in writers:
        raise cannot_write(path, "the name must end in .json, .csv or .npz")
    return writers[path.suffix.lower()]


def _essentials(outcome: Outcome) -> dict[str, Any]:
    by_residual = outcome.gap is None and outcome.residual is not None
    residual = {"residual": _plain(outcome.residual)} if by_residual else {}
    return {
        "status": outcome.status,
        "value": _plain(outcome.value),
        "gap": _plain(outcome.gap),
        **residual,
        "solver": outcome.solver,
        "passes": outcome.passes,
        "variables": _all_plain(outcome.variables),
    }


def _plain(value: float | np.ndarray | None) -> Any:
    """A number or nested lists. JSON has no infinity or NaN, so these become null."""
    if value is None:
        return None
    array = np.asarray(value)
    finite = np.isfinite(array)
    return (array if finite.all() else np.where(finite, array, np.array(None))).tolist()


def _all_plain(arrays: Mapping[str, np.ndarray | None]) -> dict[str, Any]:
    return {name: _plain(array) for name, array in arrays.items()}


def _write_json(outcome: Outcome, file: BinaryIO) -> None:
    record = {
        "format_version": FORMAT_VERSION,
        **_essentials(outcome),
        "parameters": _all_plain(outcome.parameters),
        "columns": {name: list(map(str, names)) for name, names in outcome.columns.items()},
    }
    file.write(json.dumps(record, allow_nan=False).encode("ascii") + b"\n")


def _write_csv(outcome: Outcome, file: BinaryIO) -> None:
    text = io.TextIOWrapper(file, encoding="utf-8", errors="replace", newline="")
    table = csv.writer(text)
    table.writerow(["variable", "row", "column", "name", "value"])
    for name, x in outcome.variables.items():
        if x is None:
            continue
        row_names = outcome.columns.get(name)
        for index, value in np.ndenumerate(x):
            row, column = (*index, "", "")[:2]
            row_name = "" if row_names is None else _inert(str(row_names[index[0]]))
            table.writerow([_inert(name), row, column, row_name, float(value)])
    text.detach()  # flushes, and leaves the file open for the caller


def _inert(text: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    is_formula = text.lstrip().startswith(tuple("=+-@＝＋－＠")) or text.startswith(
        ("\t", "\r", "\n")
    )
    return "'" + text if is_formula else text


def _write_npz(outcome: Outcome, file: BinaryIO) -> None:
    facts = {
        "format_version": FORMAT_VERSION,
        "status": outcome.status,
        "value": outcome.value,
        "gap": outcome.gap,
        "residual": outcome.residual,
        "solver": outcome.solver,
        "passes": outcome.passes,
    }
    # No variable has a dot in its name, so these cannot collide.
    entries = {
        **outcome.variables,
        **{f"result.{name}": fact for name, fact in facts.items()},
        **{f"parameters.{name}": value for name, value in outcome.parameters.items()},
        **{f"columns.{name}": list(map(str, names)) for name, names in outcome.columns.items()},
    }
    # Not numpy.savez, whose own arguments would clash with a variable called `file`.
    with zipfile.ZipFile(file, "w") as archive:
        for name, value in entries.items():
            if value is not None:
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.save(member, np.asarray(value), allow_pickle=False)
