"""Tests of descent that still work when two values differ only by rounding."""

from qmodel.methods.oracle import Oracle, Point

HALVINGS = 60


def change_in_value(oracle: Oracle, start: Point, end: Point) -> float:
    change = end.value - start.value
    if not abs(change) <= start.noise:
        return change
    # Over so short a step the loss is quadratic, and the trapezoid rule is exact.
    loss = 0.5 * float((start.gradient + end.gradient) @ (end.x - start.x))
    return loss + oracle.regulariser.change(start.x, end.x)


def is_sufficient(oracle: Oracle, start: Point, end: Point, wanted: float) -> bool:
    return change_in_value(oracle, start, end) <= wanted
