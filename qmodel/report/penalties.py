"""A regulariser in mathematics, variable by variable."""

from collections.abc import Callable, Hashable

import numpy as np

from qmodel.compiler.form import CompositeForm
from qmodel.functions.budget import L1Ball, L2Ball, Simplex
from qmodel.functions.coupling import Coupling
from qmodel.functions.groups import GroupNorms
from qmodel.functions.nuclear import NuclearNorm
from qmodel.kernels import Indices, Vector
from qmodel.report.markup import counted, formula, name, number

MOST_VARIABLES = 4  # with more, the coefficients are shown as one vector


class Symbols:
    """Letters for what the user did not name, with a legend."""

    def __init__(self, taken: set[str]) -> None:
        self._taken = taken
        self._known: dict[Hashable, str] = {}
        self.legend: list[str] = []

    def new(self, letters: str, meaning: str, index: str = "", key: Hashable = None) -> str:
        """`meaning` has {} for the symbol. The same `key` always gives the same symbol."""
        if key is None or key not in self._known:
            primed = (letter + "'" * k for k in range(len(self._taken) + 1) for letter in letters)
            letter = next(letter for letter in primed if letter not in self._taken)
            self._taken.add(letter)
            self._known[key] = letter + index
            self.legend.append(meaning.replace("{}", formula(letter + index), 1))
        return self._known[key]

    def variables(self, form: CompositeForm, positions: Indices) -> str:
        """What the user calls these entries of x."""
        chosen = np.zeros(form.regulariser.ridge.size, dtype=bool)
        chosen[positions] = True
        slots = [slot for slot in form.slots if chosen[slot.indices].any()]
        if len(slots) > MOST_VARIABLES:
            meaning = f"{{}} joins {counted(len(slots), 'variable')}"
            return self.new("xz", meaning, key=chosen.tobytes())
        texts = []
        for slot in sorted(slots, key=lambda slot: slot.indices.min()):
            own, text = np.flatnonzero(chosen[slot.indices]), name(slot.variable.name())
            if own.size < slot.indices.size:
                if slot.variable.ndim == 1 and own[-1] - own[0] + 1 == own.size:
                    text += f"[{own[0]}]" if own.size == 1 else f"[{own[0]}:{own[-1] + 1}]"
                else:
                    meaning = f"{{}} picks {counted(own.size, 'entry', 'entries')}"
                    text += f"[{self.new('SJK', meaning, key=slot.indices[own].tobytes())}]"
            texts.append(text)
        return texts[0] if len(texts) == 1 else f"({', '.join(texts)})"


class Penalties:
    """Its `terms` are pieces of one formula, and its `constraints` are pieces of a sentence."""

    def __init__(self, form: CompositeForm, symbols: Symbols) -> None:
        self._form, self._symbols, r = form, symbols, form.regulariser
        self.terms: list[str] = []
        self.constraints: list[str] = []
        self.kinds: list[str] = []
        if r.linear.any():
            x, weight = self._part(r.linear, "c")
            self._add(_weighted(weight, x), "a linear term")
        if r.ridge.any():
            self._ridge(r.ridge / 2.0, r.centre)
        if r.l1.any():
            x, weight = self._part(r.l1, "λ")
            own = _weighted(weight, f"|{x}|") if "ⱼ" in weight else times(weight, f"‖{_whole(x)}‖₁")
            self._add(own, "an ℓ1 penalty")
        self._bounds(r.lower, r.upper)
        for coupling in r.couplings:
            self._coupling(coupling)

    def _add(self, term: str, kind: str) -> None:
        self.terms.append(term)
        self.kinds.append(kind)

    def _named(self, positions: Indices) -> str:
        return self._symbols.variables(self._form, positions)

    def _part(self, weights: Vector, letter: str) -> tuple[str, str]:
        """An entry of the coefficients that have a weight, and that weight."""
        at = np.flatnonzero(weights)
        return self._named(at) + "ⱼ", self._number(weights[at], letter)

    def _number(self, values: Vector, letter: str) -> str:
        if (values == values[0]).all():
            return number(values[0])
        return self._symbols.new(letter, f"{{}} is {span(values)}", "ⱼ")

    def _ridge(self, weights: Vector, centre: Vector) -> None:
        x, weight = self._part(weights, "r")
        if centre.any():
            middle = self._number(-centre[weights != 0.0], "m")
            self._add(_weighted(weight, f"({sum_of([x, middle])})²"), "a ridge")
        else:
            own = _weighted(weight, f"{x}²") if "ⱼ" in weight else times(weight, f"‖{_whole(x)}‖²")
            self._add(own, "a ridge")

    def _bounds(self, lower: Vector, upper: Vector) -> None:
        bounded = np.isfinite(lower) | np.isfinite(upper)
        parts = [slot.indices[bounded[slot.indices]] for slot in self._form.slots]
        parts = [at for at in parts if at.size]
        for at in parts if len(parts) <= MOST_VARIABLES else [np.flatnonzero(bounded)]:
            ends = [
                self._number(end[at], letter) if np.isfinite(end[at]).any() else ""
                for end, letter in ((lower, "a"), (upper, "z"))
            ]
            x = self._named(at) + ("ⱼ" if "ⱼ" in "".join(ends) else "")
            self.constraints.append(formula(" ≤ ".join(filter(None, (ends[0], x, ends[1])))))

    def _coupling(self, coupling: Coupling) -> None:
        x = self._named(coupling.members)
        if isinstance(coupling, GroupNorms):
            weight = self._number(coupling.weights, "g")
            groups = f"{{}} is one of {counted(coupling.weights.size, 'group')}"
            group = self._symbols.new("G", groups, "ⱼ")
            self._add(_weighted(weight, f"‖{x}[{group}]‖₂"), "a group penalty")
        elif isinstance(coupling, NuclearNorm):
            self._add(times(number(coupling.weight), f"‖{x}‖*"), "a nuclear norm")
        elif isinstance(coupling, L1Ball | L2Ball | Simplex):
            weight, radius = self._number(coupling.weights, "k"), number(coupling.radius)
            if isinstance(coupling, Simplex):
                text = f"{_weighted(weight, x + 'ⱼ')} {'=' if coupling.exact else '≤'} {radius}"
            else:
                inside = f"({weight}{x}ⱼ)" if "ⱼ" in weight else times(weight, x)
                text = f"‖{inside}‖{'₁' if isinstance(coupling, L1Ball) else '₂'} ≤ {radius}"
            kind = "a simplex" if isinstance(coupling, Simplex) else "a ball"
            self.constraints.append(f"{formula(text)} ({kind})")
        elif coupling.bounded:
            self.constraints.append(f"{formula(x)} in {coupling.text}")
        else:
            self._add(f"{self._symbols.new('P', '{} is ' + coupling.text)}({x})", "another penalty")


def times(factor: str, text: str, tight: Callable[[str], str] = str, sign: str = "·") -> str:
    if factor in ("1", "−1"):
        return text if factor == "1" else "−" + tight(text)
    text = tight(text)
    return factor + ("" if text[0] in "(‖|" else sign) + text


def sum_of(terms: list[str]) -> str:
    first, *rest = terms
    return first + "".join(f" − {term[1:]}" if term[0] == "−" else f" + {term}" for term in rest)


def span(values: Vector) -> str:
    low, high = (number(end).replace("inf", "∞") for end in (values.min(), values.max()))
    return formula(low) if low == high else f"from {formula(low)} to {formula(high)}"


def _weighted(weight: str, entry: str) -> str:
    return f"Σⱼ {times(weight, entry)}" if "ⱼ" in weight else times(weight, f"Σⱼ {entry}", sign=" ")


def _whole(entry: str) -> str:
    return entry.removesuffix("ⱼ")
