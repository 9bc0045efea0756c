"""Sentences that hold formulas and users' names, for a terminal and for a notebook.

A formula is written once, in Unicode. Characters that no printable text has mark where it starts
and ends, and so a name, which is made printable first, can never pass for markup.
"""

import re
import unicodedata

from qmodel.modeling.latex import LONGEST_NAME, name_tex, number_tex

_FORMULA, _NAME, _QUOTE, _END, _END_FORMULA = "\ue000", "\ue001", "\ue002", "\ue003", "\ue004"
_SIGNS = {
    "μ̂": r"\hat\mu ",
    "ℓ''": r"\ell''",
    "‖*": r"\|_\ast ",
    **{"κ": r"\kappa ", "μ": r"\mu ", "λ": r"\lambda ", "ε": r"\varepsilon ", "ℓ": r"\ell "},
    **{"Σ": r"\sum ", "−": "-", "·": r"\cdot ", "×": r"\times ", "≤": r"\le ", "≥": r"\ge "},
    **{"≈": r"\approx ", "‖": r"\|", "|": r"\vert ", "½": r"\tfrac12 ", "∞": r"\infty "},
    **{"²": "^2", "ᵀ": r"^\top ", "₁": "_1", "₂": "_2", "ᵢ": "_i", "ⱼ": "_j", "*": r"\ast "},
}
_FUNCTIONS = ("log", "exp", "max", "min", "cosh", "tanh")
_TOKEN = re.compile(
    f"{_NAME}(?P<name>.*?){_END}"
    r"|\(1/(?P<count>[\d,]+)\)"
    r"|\^(?P<power>-?[\d.]+(?:e[-+]\d+)?)"
    r"|(?P<number>\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?)"
    r"|\bc(?P<constant>\d+)"
    r"|(?P<word> ?[A-Za-z][A-Za-z_]+(?:1p)? ?)"
    f"|(?P<sign>{'|'.join(map(re.escape, _SIGNS))}|.)"
)


def formula(text: str) -> str:
    return f"{_FORMULA}{text}{_END_FORMULA}"


def name(text: object) -> str:
    """A user's name, inside a formula."""
    return f"{_NAME}{shortened(printable(text), LONGEST_NAME)}{_END}"


def quote(text: object) -> str:
    """A user's text, or text with a user's names in it, inside a sentence."""
    return f"{_QUOTE}{printable(text)}{_END}"


def printable(text: object) -> str:
    return "".join(c if c.isprintable() else " " for c in str(text))


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 3] + "..."


def number(value: float) -> str:
    if 1e4 <= abs(value) < 1e7:
        return f"{value:,.0f}".replace("-", "−")
    return re.sub("^-", "−", f"{value + 0.0:.4g}")


def rounded(value: float) -> str:
    """For a forecast, which does not deserve more digits."""
    return f"{float(f'{value:.2g}'):,g}" if value < 995_000 else f"{value:.1e}"


def counted(count: float, noun: str, plural: str | None = None) -> str:
    return f"{count:,.0f} {noun if round(count) == 1 else plural or noun + 's'}"


def as_text(marked: str) -> str:
    return re.sub(f"[{_FORMULA}-{_END_FORMULA}]", "", marked)


def width_of(text: str) -> int:
    """In a terminal's columns."""
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return len(text) + wide - sum(bool(unicodedata.combining(c)) for c in text)


def as_markdown(marked: str) -> str:
    parts = re.split(f"({_FORMULA}.*?{_END_FORMULA}|{_QUOTE}.*?{_END})", marked)
    return "".join(map(_markdown, parts))


def _markdown(part: str) -> str:
    if part.startswith(_FORMULA):
        return f"${_tex(part[1:-1]).strip()}$"
    if part.startswith(_QUOTE):
        # Notebooks look for mathematics before they look for code, so no delimiter may be left.
        safe = re.sub(r"[`$\\|]", " ", part[1:-1]).strip()
        return f"`{safe}`" if safe else ""
    return re.sub(r"[\\`*_\[\]<>|$&]", lambda found: f"&#{ord(found[0])};", as_text(part))


def _tex(text: str) -> str:
    pieces: list[str] = []
    closers: list[str] = []
    for token in _TOKEN.finditer(text):
        piece = _token_tex(token)
        if piece == "(":
            is_root = pieces[-1:] == ["√"]
            pieces[-1:] = [r"\sqrt{"] if is_root else [*pieces[-1:], "("]
            closers.append("}" if is_root else ")")
        else:
            pieces.append(closers.pop() if piece == ")" and closers else piece)
    return "".join(pieces)


def _token_tex(token: re.Match[str]) -> str:
    kind = token.lastgroup or "sign"
    text = token[kind]
    if kind == "name":
        return f"\\,{name_tex(text)}" if len(text) > 1 else f" {name_tex(text)}"
    if kind == "word":
        if text.strip() in _FUNCTIONS:
            return f"\\{text.strip()} "
        return rf"\text{{{text.replace('_', ' ')}}}"
    if kind == "sign":
        return _SIGNS.get(text, {"<": r"\lt ", ">": r"\gt "}.get(text, text))
    patterns = {"count": r"\frac{1}{#}", "power": "^{#}", "constant": "c_{#}", "number": "#"}
    return patterns[kind].replace("#", number_tex(text))
