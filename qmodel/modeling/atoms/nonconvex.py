"""Atoms that are not convex. A model that has one is solved with `nonconvex=True`."""

from typing import Any

from qmodel.errors import ModelError
from qmodel.modeling.expression import Expression, Operation, as_expression


def mcp(x: Any, lam: Any, gamma: Any) -> Expression:
    """The minimax concave penalty: Σ lam·|x| − x²/(2·gamma), and flat beyond |x| = gamma·lam."""
    return _penalty("mcp", x, lam=lam, gamma=gamma)


def scad(x: Any, lam: Any, a: Any) -> Expression:
    """The SCAD penalty: Σ lam·|x| up to |x| = lam, then a parabola, and flat beyond a·lam."""
    return _penalty("scad", x, lam=lam, a=a)


def coding_loss(X: Any, D: Any, l1: Any, l2: Any) -> Expression:
    """For each row xᵢ of X, the least of ½‖xᵢ − Dα‖² + l1·‖α‖₁ + (l2/2)·‖α‖² over codes α."""
    X, D = as_expression(X), as_expression(D)
    if X.ndim != 2 or D.ndim != 2 or X.shape[1] != D.shape[0]:
        raise ModelError(
            "coding_loss needs a signal in each row of X and an atom of the same length in each "
            f"column of D, but {X} has shape {X.shape} and {D} has shape {D.shape}."
        )
    if not X.is_constant():
        raise ModelError(f"The signals of coding_loss must be data, and {X} has a variable.")
    weights = _settings("coding_loss", (), l1=l1, l2=l2)
    return Operation("coding_loss", (X, D, *weights), X.shape[:1])


def check_setting(atom: str, name: str, value: Any) -> None:
    """Called again at each solve, when a Parameter has its value."""
    floor = {"gamma": 0.0, "a": 1.0}.get(name)
    least, most = value.min(), value.max()
    if not (most < float("inf") and (least >= 0.0 if floor is None else least > floor)):
        wanted = "not negative" if floor is None else f"above {floor:g}"
        found = most if most == float("inf") else least
        raise ModelError(f"{atom}'s {name} must be finite and {wanted}, and it is {found:g}.")


def _penalty(atom: str, x: Any, **settings: Any) -> Expression:
    x = as_expression(x)
    return Operation(atom, (x, *_settings(atom, x.shape, **settings)), ())


def _settings(atom: str, shape: tuple[int, ...], **given: Any) -> list[Expression]:
    settings = []
    for name, value in given.items():
        setting = as_expression(value)
        if not setting.is_constant() or setting.shape not in ((), shape):
            each = f", or an array of shape {shape}" if shape else ""
            raise ModelError(f"{atom}'s {name} must be a constant number{each}, unlike {setting}.")
        if setting.op == "constant" and not setting.shape:
            check_setting(atom, name, setting.value)
        settings.append(setting)
    return settings
