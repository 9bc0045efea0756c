"""The parts that are written for one model: the module's docstring, `solve` and `plan`."""

import textwrap
from typing import Any

from qmodel.compiler.recognise import Recipe
from qmodel.emit.knowledge import nested_objects
from qmodel.emit.layout import WIDTH, quoted
from qmodel.emit.objects import literal_text
from qmodel.methods.course import Course
from qmodel.modeling.numerics import dense

OPTIONS = {"tol": 1e-8, "max_passes": None, "time_limit": None, "seed": 0, "start": None}
MOST_DEFAULT_ENTRIES = 16
MOST_LINES_OF_MODEL = 12
_USED_IN_SOLVE = ("build_form", "solve_form", "other_inputs", "plan", "np", "float", "form", "more")

_ABOUT = """\
It needs numpy, scipy and numba. The first call in a process compiles the kernels. All that follows
`plan` is qmodel's own source, less what this model and this method cannot reach."""

_RESULT = """\
Returns a dict of the variables by name. Its attributes `status`, `value` and `gap` say how the
solve ended: it is "optimal" once value − optimum ≤ gap ≤ {tol}·|value|. Any other end is a
warning, or a SolverError if there is no point to give. `{start}` takes an earlier result."""


class Front:
    def __init__(self, recipe: Recipe) -> None:
        self._inputs, self._identifiers = recipe.inputs, recipe.source_arguments()
        self._variables = [variable.name() for variable in recipe.variables]
        self._odd = [n for n, own in self._identifiers.items() if own != n or n in _USED_IN_SOLVE]
        self._defaults = {n: _default(leaf) for n, leaf in self._inputs.items() if _is_small(leaf)}
        self._options = {}
        for option in OPTIONS:
            self._options[option] = option
            while self._options[option] in self._inputs:
                self._options[option] += "_"

    def docstring(self, model: list[str], solver: str, version: str) -> str:
        if len(model) > MOST_LINES_OF_MODEL:
            left = len(model) - MOST_LINES_OF_MODEL
            model = [*model[:MOST_LINES_OF_MODEL], f"and {left:,} more constraints"]
        lines = [line for text in model for line in _wrapped(text, "    ")]
        title = f"A solver by {inert(solver)}, written by qmodel {version} for the model"
        return "\n".join([f'"""{title}', "", *lines, "", _ABOUT, '"""'])

    def solve(self) -> str:
        plain = [name for name in self._inputs if name not in self._odd]
        parameters = [name for name in plain if name not in self._defaults]
        parameters += [f"{n}={self._defaults[n]}" for n in plain if n in self._defaults]
        parameters += [f"{self._options[name]}={value!r}" for name, value in OPTIONS.items()]
        lines = ['"""Solve the model for these data and parameters, which may have new sizes.', ""]
        for name, leaf in self._inputs.items():
            kind = "a parameter" if leaf.op == "parameter" else "data"
            size = f" that had the shape {leaf.shape}" if leaf.shape else ", one number"
            lines += _wrapped(f"{name}: {kind}{size}", "", WIDTH - 4)
        lines += ["", *_RESULT.format(**self._options).split("\n"), '"""']
        if self._odd:
            parameters.append("**more")
            names = ", ".join(map(quoted, self._odd))
            pairs = [f"{quoted(n)}: {self._defaults[n]}" for n in self._odd if n in self._defaults]
            lines.append(f"more = other_inputs(more, [{names}], {{{', '.join(pairs)}}})")
        given = [f"more[{self._odd.index(n)}]" if n in self._odd else n for n in self._identifiers]
        lines += [
            'with np.errstate(all="ignore"):',
            f"    form = build_form({', '.join(given)})",
            f"return solve_form(form, plan(), {', '.join(self._options.values())})",
        ]
        return f"def solve(*, {', '.join(parameters)}):\n{_indented(lines)}"


def plan_text(course: Course, expression: str) -> str:
    sources = dict.fromkeys(getattr(part, "source", None) for part in nested_objects(course))
    lines = [
        '"""The method. A κ or a step that is not given here follows its rule on each call.',
        "",
    ]
    for source in filter(None, sources):
        lines += _wrapped(f"{source}.", "", WIDTH - 4)
    return "def plan():\n" + _indented([*lines, '"""', f"return {expression}"])


def inert(text: str) -> str:
    """Text that cannot end a docstring, begin a line or hide what follows it."""
    text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
    return text.replace("\\", "\\\\").replace('"', "'")


def _wrapped(text: str, indent: str, width: int = WIDTH) -> list[str]:
    # A word stays whole, so that an escape is never cut in two.
    options: dict[str, Any] = {"break_long_words": False, "break_on_hyphens": False}
    return textwrap.wrap(
        inert(text), width, initial_indent=indent, subsequent_indent=f"{indent}    ", **options
    )


def _indented(lines: list[str]) -> str:
    return "".join(f"    {line}\n" if line else "\n" for line in lines)


def _is_small(leaf: Any) -> bool:
    """A number, a small parameter, or a short list that the model spells out."""
    is_setting = leaf.op == "parameter" or (leaf.ndim == 1 and not leaf.given_name)
    return not leaf.shape or (is_setting and leaf.size <= MOST_DEFAULT_ENTRIES)


def _default(leaf: Any) -> str:
    return literal_text(dense(leaf.value))
