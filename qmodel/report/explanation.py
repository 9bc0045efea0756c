"""The plan as a worked exercise, for a terminal or a notebook."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from qmodel.compiler.form import CompositeForm
from qmodel.compiler.plan import Plan
from qmodel.modeling import latex
from qmodel.modeling.printing import Names, describe
from qmodel.modeling.tree import leaves
from qmodel.report import reasons
from qmodel.report.candidates import HEADINGS, Candidates
from qmodel.report.markup import counted, formula, printable, quote, shortened
from qmodel.report.penalties import sum_of
from qmodel.report.recognised import Recognised, sizes
from qmodel.report.screen import WIDTH, Section, as_html, on_screen, typeset
from qmodel.results import SolverStats

MOST_LINES = 40


class Detail(NamedTuple):
    """The most that is shown of each list."""

    parts: int  # of the model: terms, constraints, inputs
    rows: int
    names: int  # of methods in one sentence
    notes: int


# The terminal gets the first of these that fits.
_DETAILS = [Detail(8, 8, 30, 3), Detail(6, 7, 8, 2), Detail(6, 6, 3, 1), Detail(4, 5, 2, 1)]
_DETAILS += [Detail(4, 4, 2, 0), Detail(3, 3, 1, 0), Detail(2, 2, 1, 0), Detail(1, 2, 1, 0)]


@dataclass(frozen=True, repr=False)
class Explanation:
    """Print it, or leave it as the last line of a notebook cell."""

    _text: str
    _markdown: str
    _html: str  # not `_repr_html_`, which a notebook would prefer to the typeset formulas

    def __str__(self) -> str:
        return self._text

    __repr__ = __str__

    def __contains__(self, text: str) -> bool:
        """Wherever the lines happen to break."""
        return " ".join(text.split()) in " ".join(self._text.split())

    def _repr_markdown_(self) -> str:
        return self._markdown


def explain(
    model: Sequence[Any],
    form: CompositeForm,
    oracle: Any,
    plan: Plan,
    stats: SolverStats | None,
) -> Explanation:
    """`model` is the objective and then the constraints."""
    found = leaves(model)
    names = Names(found)
    inputs = {names.of(leaf): leaf for leaf in found if _is_input(leaf)}
    if not form.is_convex:
        from qmodel.report import nonconvex

        shown = [*_as_written(model, names, _DETAILS[1]), " ".join(sizes(form, inputs, 6))]
        parts = [Section("Model", shown), *nonconvex.sections(form, plan, stats)]
        return Explanation("\n".join(on_screen(parts)), typeset(parts, None), as_html(parts))
    candidates, recognised = Candidates(plan), Recognised(form, inputs)
    constants, choice = reasons.constants(plan), reasons.choice(plan)
    ending = [
        Section("Theory", reasons.theory(plan, candidates.forecast)),
        Section("Heuristics", reasons.heuristics(plan)),
        Section("Certificate", reasons.certificate(oracle)),
        Section("Last solve", reasons.last_solve(plan, candidates, stats)),
    ]

    def sections(detail: Detail, written: list[str]) -> list[Section]:
        rows = candidates.rows(detail.rows)
        others = candidates.smoothness(detail.rows) if detail.notes else []
        others += candidates.others(detail.rows, detail.names)
        star = " * Seen in practice, not a theorem." * any(row[1].endswith("*") for row in rows)
        others.insert(0, f"Cost is forecast time against the cheapest's.{star}")
        return [
            Section("Model", [*written, " ".join(sizes(form, inputs, detail.parts))]),
            Section("Recognised", _as_recognised(form, recognised, detail)),
            Section("Constants", constants),
            Section("Choice", choice),
            Section("Candidates", others, [HEADINGS, *rows]),
            *ending,
        ]

    for detail in _DETAILS:
        lines = on_screen(sections(detail, _as_written(model, names, detail)))
        if len(lines) <= MOST_LINES:
            break
    tex = latex.aligned(model, names)
    is_short = len(tex) <= latex.MOST_CHARACTERS
    whole = sections(_DETAILS[0], _as_written(model, names, _DETAILS[0]))
    markdown = typeset(sections(_DETAILS[0], []), tex) if is_short else typeset(whole, None)
    return Explanation("\n".join(lines), markdown, as_html(whole))


def _is_input(leaf: Any) -> bool:
    return leaf.op == "parameter" or (leaf.op == "constant" and bool(leaf.shape or leaf.given_name))


def _as_written(model: Sequence[Any], names: Names, detail: Detail) -> list[str]:
    objective, *constraints = model
    texts = _abridged([describe(c, names) for c in constraints[:9]], len(constraints), detail)
    text = describe(objective, names)
    text += f" subject to {', '.join(texts)}" if texts else ""
    return [quote(shortened(printable(text), (WIDTH - 20) * (2 if detail.parts > 3 else 1)))]


def _as_recognised(form: CompositeForm, recognised: Recognised, detail: Detail) -> list[str]:
    terms = recognised.terms[: detail.parts + 1] or ["0"]
    terms += ["..."] * (len(recognised.terms) > len(terms))
    goal = "Minimise" if form.sign > 0 else f"Maximise {formula('−F')}, that is, minimise"
    lines = [f"{goal} {formula(f'F = {sum_of(terms)}')}"]
    if constraints := recognised.constraints:
        lines.append(f"subject to {', '.join(_abridged(constraints, len(constraints), detail))}")
    parts = [*recognised.losses, *recognised.legend]
    where = "; ".join(_abridged(parts, len(parts), detail))
    kinds = list(dict.fromkeys(recognised.kinds))
    rest = f"F has {', '.join(kinds[:-1])}{' and ' * (len(kinds) > 1)}{kinds[-1]}." if kinds else ""
    if where or rest:
        lines.append(f"where {where}. {rest}".strip() if where else rest)
    notes = [quote(shortened(printable(note), 2 * (WIDTH - 20))) for note in form.notes]
    if len(form.blocks) > 1:
        notes.insert(
            0, f"The rows of {counted(len(form.blocks), 'block')} are copied into one matrix."
        )
    return lines + notes[: detail.notes]


def _abridged(texts: list[str], total: int, detail: Detail) -> list[str]:
    more = [f"and {total - detail.parts:,} more"] if total > detail.parts else []
    return texts[: detail.parts] + more
