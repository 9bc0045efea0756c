"""Group norms and nuclear norms."""

from typing import NamedTuple

import numpy as np

from qmodel.compiler.recognise.assembly.blocks import Margins, append_block
from qmodel.compiler.recognise.assembly.draft import Draft, negative_weight
from qmodel.compiler.recognise.assembly.entries import Entries, Text, filled, lowest, shared
from qmodel.compiler.recognise.assembly.operators import selecting
from qmodel.errors import ModelError
from qmodel.functions.groups import GroupNorms
from qmodel.functions.kink import KINK
from qmodel.functions.loss import Loss
from qmodel.functions.losses import SQUARE
from qmodel.functions.nuclear import NuclearNorm
from qmodel.kernels import Indices, Vector


class Groups(NamedTuple):
    """Disjoint groups, and for each norm as written its group and how to find its weight."""

    members: Indices
    starts: Indices
    group: Indices
    number: Vector  # the weight is number * factors[factor][position]
    factor: Indices
    position: Indices


def lay_out_groups(
    terms: tuple[tuple[Indices, Entries, Indices | None, float, int], ...],
    place: Indices,
    whole: Text,
) -> Groups:
    """Each term is (picks, scale, the norm that each pick is in or None if one, number, factor)."""
    members, sizes, numbers, factors, positions = [], [], [], [], []
    for picks, scale, owners, number, factor in terms:
        if owners is None and isinstance(scale, float):
            members.append(picks)
            sizes.append(picks.size)
            numbers.append(number * abs(scale))
            factors.append(factor)
            positions.append(0)
            continue
        owners = np.zeros(picks.size, dtype=np.intp) if owners is None else owners
        own, counts, common = _split(picks, abs(filled(scale, owners.size)), owners, whole)
        used = np.flatnonzero(counts)
        members.append(own)
        sizes += counts[used].tolist()
        numbers += (number * common[used]).tolist()
        factors += [factor] * used.size
        positions += used.tolist()
    at, starts, group = (
        place[np.concatenate(members)],
        np.cumsum([0, *sizes]),
        np.arange(len(sizes)),
    )
    if np.bincount(at).max(initial=0) > 1:
        at, starts, group = _without_repeats(at, starts, whole)
    return Groups(
        at, starts, group, np.array(numbers), np.array(factors, int), np.array(positions, int)
    )


def _split(
    picks: Indices, scale: Vector, owners: Indices, whole: Text
) -> tuple[Indices, Indices, Vector]:
    """The picks in order of their norms, how many each norm has, and the scale they share."""
    common = np.zeros(owners.max() + 1)
    np.maximum.at(common, owners, scale)
    used = scale != 0.0
    if (scale != common[owners])[used].any():
        raise ModelError(
            f"A norm in {whole} scales its entries unequally. The model is convex, but qmodel's "
            "group norms have one weight for each group. Move the scales into the data matrix, "
            "or use CVXPY."
        )
    picks, owners = np.broadcast_to(picks, used.shape)[used], owners[used]
    return picks[owners.argsort(kind="stable")], np.bincount(owners, minlength=common.size), common


def _without_repeats(at: Indices, starts: Indices, whole: Text) -> tuple[Indices, Indices, Indices]:
    """A group that is written twice is one group. Any other overlap is refused."""
    distinct: dict[tuple[int, ...], int] = {}
    keys = [tuple(sorted(members.tolist())) for members in np.split(at, starts[1:-1])]
    group = np.array([distinct.setdefault(key, len(distinct)) for key in keys])
    at = np.array([member for key in distinct for member in key])
    if np.bincount(at).max() > 1:
        raise ModelError(
            f"The groups in {whole} overlap. The model is convex, but qmodel needs each "
            "coefficient to be in at most one Euclidean norm. Give each group its own copy of the "
            "shared columns (the latent group lasso, a different model), or use CVXPY."
        )
    return at, np.cumsum([0, *map(len, distinct)]), group


def add_groups(draft: Draft, groups: Groups, factors: tuple[Entries, ...], term: Text) -> None:
    if not groups.members.size:
        return
    lengths = np.array([np.size(factor) for factor in factors])
    position = np.where(lengths[groups.factor] > 1, groups.position, 0)
    written = np.hstack(factors)[(lengths.cumsum() - lengths)[groups.factor] + position]
    weights = np.bincount(groups.group, groups.number * written).astype(float)
    if lowest(weights) < 0.0:
        raise negative_weight(term, lowest(weights))
    draft.norms.append((GroupNorms(groups.members, groups.starts, weights), term))


def add_nuclear(
    draft: Draft, picks: Indices, shape: tuple[int, int], weight: float, scale: Entries, term: Text
) -> None:
    """weight * ‖scale * v[picks]‖_*, with the picks in column order."""
    members, scale = draft.place[picks], shared(scale)
    if np.unique(members).size != shape[0] * shape[1] or not isinstance(scale, float):
        raise ModelError(
            f"{term} is convex, but qmodel needs the entries of a nuclear norm to be distinct "
            "coefficients under one scale. CVXPY solves the model as written."
        )
    members, weight = members.reshape(shape, order="F").ravel(), weight * abs(scale)
    for k, (other, _) in enumerate(draft.norms):
        same_kind = isinstance(other, NuclearNorm) and other.shape == tuple(shape)
        if same_kind and np.array_equal(other.members, members):
            weight += draft.norms.pop(k)[0].weight
            break
    if weight < 0.0:
        raise negative_weight(term, weight)
    draft.norms.append((NuclearNorm(members, (shape[0], shape[1]), float(weight)), term))


def clear_nuclear_members(draft: Draft) -> None:
    """Move into blocks whatever the nuclear norm's prox cannot take: all but a shared ridge."""
    for norm, term in draft.norms:
        if not isinstance(norm, NuclearNorm):
            continue
        members, beside = norm.members, f"the terms that share coefficients with {term}"
        common = draft.ridge[members].min()
        if (at := members[draft.ridge[members] > common]).size:
            weight = (draft.ridge[at] - common) / 2.0
            _on_entries(draft, SQUARE, at, weight, 1.0, -draft.centre[at], (), beside)
            draft.ridge[at] = common
            if common == 0.0:
                draft.centre[at] = 0.0
        if (at := members[draft.l1[members] > 0.0]).size:
            _on_entries(draft, KINK, at, shared(draft.l1[at]), 1.0, 0.0, (-1.0, 1.0), beside)
        for sign, ends in ((-1.0, draft.lower), (1.0, draft.upper)):
            if (at := members[np.isfinite(ends[members])]).size:
                draft.moved_bounds.append((len(draft.blocks), at, sign, ends[at]))
                _on_entries(draft, KINK, at, 1.0, sign, -sign * ends[at], (0.0, np.inf), beside)
        draft.l1[members], draft.lower[members], draft.upper[members] = 0.0, -np.inf, np.inf


def _on_entries(
    draft: Draft,
    loss: Loss,
    at: Indices,
    weight: Entries,
    scale: float,
    offset: Entries,
    shape: tuple[float, ...],
    term: Text,
) -> None:
    margins = Margins(selecting(at, draft.place.size), "I", np.zeros(0), 1.0, True, False)
    append_block(draft, loss, margins, weight, scale, offset, 0.0, shape, term)
