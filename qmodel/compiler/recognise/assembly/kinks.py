"""Piecewise-linear losses as blocks with one kink in each row."""

import numpy as np

from qmodel.compiler.recognise.assembly.blocks import Margins, append_block, check_labels
from qmodel.compiler.recognise.assembly.draft import Draft, negative_weight
from qmodel.compiler.recognise.assembly.entries import Entries, Text, filled, lowest, shared
from qmodel.functions.kink import KINK


def add_kink(
    draft: Draft,
    margins: Margins | None,
    weight: Entries,
    scale: Entries,
    offset: Entries,
    tilt: Entries,
    term: Text,
) -> None:
    """Σ weight * |scale * z + offset| + tilt * z, with the tilt folded into the two slopes."""
    if margins is None:
        return
    if lowest(weight) < 0.0:
        raise negative_weight(term, lowest(weight))
    if not np.any(tilt):
        return append_block(draft, KINK, margins, weight, scale, offset, 0.0, (-1.0, 1.0), term)
    if margins.has_data and isinstance(scale, np.ndarray) and isinstance(offset, float) and offset:
        check_labels(scale, term)
    # The slopes are made to differ by 1, so that a hinge has (0, 1) and a quantile (τ − 1, τ).
    rows, weight = margins.matrix.shape[0], 2.0 * weight
    jump = filled(weight * scale, rows)
    lean = np.divide(tilt, jump, out=np.zeros(rows), where=jump != 0.0)
    lean = np.where(abs(abs(lean) - 0.5) < 1e-15, np.copysign(0.5, lean), lean)
    draft.constant -= float(np.sum(weight * lean * offset))
    low, high = lean - 0.5, lean + 0.5
    straight = (jump == 0.0) & (tilt != 0.0)
    if straight.any():
        draft.constant += float(np.sum(straight * 0.5 * weight * abs(offset)))
        weight = np.where(straight, abs(tilt), weight)
        scale, offset = np.where(straight, np.sign(tilt), scale), np.where(straight, 0.0, offset)
        low, high = np.where(straight, 1.0, low), np.where(straight, 1.0, high)
    slopes = (shared(low), shared(high))
    append_block(draft, KINK, margins, weight, scale, offset, 0.0, slopes, term)


def upper_envelope(
    slopes: tuple[Entries, ...], heights: tuple[Entries, ...]
) -> tuple[Entries, ...]:
    """The largest of some lines, as a height and then (jump, knot, lean) for each kink.

    It equals height + Σ jump/2 * |t − knot| + lean * t, where each term is flat on one side if
    the whole has a flat piece. Every row may have its own lines.
    """
    count = len(slopes)
    table = np.array(np.broadcast_arrays(*slopes, *heights, np.zeros(1))[:-1])
    order = np.lexsort((-table[count:], table[:count]), axis=0)
    slope, height = (np.take_along_axis(half, order, 0) for half in (table[:count], table[count:]))
    kinks, level = [], height[0]
    for k in range(1, count):
        jump = slope[k] - slope[k - 1]
        with np.errstate(all="ignore"):
            meetings = (height[:k, None] - height[k:]) / (slope[k:] - slope[:k, None])
        # The steeper lines take over once any one of them has passed all of the others.
        knot = np.where(jump > 0.0, meetings.max(axis=0).min(axis=0), 0.0)
        level = level - 0.5 * jump * knot
        lean = np.maximum(slope[k], 0.0) - np.maximum(slope[k - 1], 0.0) - 0.5 * jump
        if k == 1:
            lean += np.clip(0.0, slope[0], slope[-1])
        kinks += [jump, knot, lean]
    return tuple([one.item() if one.size == 1 else one for one in (level, *kinks)])
