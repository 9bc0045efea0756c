"""Small data, and models built on them without a Problem."""

import numpy as np

from qmodel.parser import Script, Source

_random = np.random.default_rng(0)
DATA = {
    "X": _random.normal(size=(7, 4)),
    "y": _random.normal(size=7),
    "s": _random.uniform(size=7),
    "Y": _random.normal(size=(7, 3)),
}
POINT = {"w": _random.normal(size=4), "b": 0.3, "W": _random.normal(size=(4, 3))}
HEADER = "data X, y, s, Y\nparam lam = 0.5\nvar w[cols(X)], b, W[cols(X), cols(Y)]\n"


def build(text, **inputs):
    return Script.parse(Source.from_text(text)).build(inputs)


def on_data(text, **inputs):
    """The model that follows HEADER, whose three lines come first, with its variables at POINT."""
    model = build(HEADER + text, **DATA | inputs)
    for name, value in POINT.items():
        model.variables[name].value = value
    return model


def value_of(expression):
    return on_data(f"minimize {expression}").objective.value
