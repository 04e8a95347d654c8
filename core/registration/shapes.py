"""The one mesh that all runs are carried to, and where its nodes lie in each."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np
from scipy.spatial import KDTree

from ..errors import InputError
from ..fields import cells
from ..fields.mesh import Mesh, mesh_with
from ..fields.region import Region
from ..fields.run import Run, mesh_of
from ..morphing.morph import FAR, MISFIT, NEAR, Match, Morph
from ..morphing.skin import Skin
from ..names.runs import named_runs
from ..support import parallel
from ..support.arrays import Array, norms, some_of
from ..support.progress import Report
from .fitting import Fitter, Followed
from .refinement import refined

ERRATIC = (
    0.3,
    0.25,
)  # nodes that are missed by these shares of both their spacing and their motion do not correspond
UNEXPLAINED = 0.5  # of their motion: nodes that are missed by more do not follow the parameters
JUMPING = 0.05  # of the nodes on a line
AT_REST = 0.2  # of two facets: two meshes of one curved wall lie no farther apart,
BY_CHANCE = 0.15  # and the parameters explain no more of their gaps than chance does and this share
MOST_FOLDED = 0.01  # of the volume; a morph that folds more is given up,
FOLDED_RUNS = 0.1  # if it does so in more than this share of the runs. A few cost less than a grid would
SMOOTHINGS = 3  # rounds in which each run is matched again, from the trend of all
RUNS_PER_TERM = 1.5  # of that trend; with fewer it would follow the jitter of matching
JITTER = 0.5  # of the error of morphed nodes may be dropped with their last modes, since it is mostly sliding
SLACK = 4.0  # times the error of the predicted wall, within which a point may still be on the true one
MOST_SLACK = 0.01  # of the whole, since nodes also err along the wall
SAMPLED_RUNS = 16  # on which errors of the nodes are judged,
SAMPLED_POINTS = 2000  # at this many of them
GRID_POINTS = (4, 2**13, 2**20)  # a common grid has this many times a run's points, within these limits


@dataclass(frozen=True)
class Shapes:
    mesh: Mesh
    way: str  # for the card
    nodes: Followed | None = None
    is_shared: bool = False  # whether each run has its values on these very nodes
    is_grid: bool = False  # whether it covers all the shapes, each of which then masks a part
    slack: float = 0.0
    warnings: Sequence[str] = ()


def common_shape(runs: Sequence[Run], fitter: Fitter, report: Report) -> tuple[Shapes, int]:
    """Also the run whose mesh that is."""
    first, sizes, alike, still = mesh_of(runs[0]), [], True, True
    for mesh in map(mesh_of, runs):
        sizes.append(len(mesh.coordinates))
        alike = (
            alike
            and sizes[-1] == sizes[0]
            and np.array_equal(np.asarray(mesh.cell_points), np.asarray(first.cell_points))
        )
        still = still and alike and np.array_equal(mesh.coordinates, first.coordinates)
    if still:
        return Shapes(first, "", is_shared=True), 0
    if alike and (moving := _moving_nodes(runs, fitter)):
        return moving, 0
    places = fitter.places
    distances = norms(places - places.mean(axis=0))
    chosen = int(np.where(sizes >= np.median(sizes), distances, np.inf).argmin())
    skins = []
    for skin in parallel.streamed(
        lambda number: Skin.of(Region(mesh_of(runs[number]), graded=True)), range(len(runs))
    ):
        skins.append(skin)
        report("finding the shapes", 0.25 * len(skins) / len(runs))
    morph = Morph(skins[chosen])
    finest, is_one = int(np.argmax(sizes)), _are_one_shape(morph, skins, places)
    # Facets of very different sizes pair badly, so for adapted meshes it is enough that they coincide.
    if is_one or _hold_each_other(runs, skins, finest):
        report("comparing the meshes", 0.25)
        mesh, way, warnings = refined(runs, finest)
        if is_one or way:
            how = f"one shape, on the mesh of {named_runs([finest], fitter.labels)}{way}"
            return Shapes(mesh, how, warnings=warnings), finest
    matches = _matched(morph, skins, places, report)
    reference = mesh_of(runs[chosen])
    terms, region = morph.terms(reference.coordinates), Region(reference)

    def nodes_of(run: int) -> Array:
        return np.asarray(reference.coordinates + terms @ matches[run].weights)

    folded = np.array(
        list(parallel.streamed(lambda run: _folded_share(region, nodes_of(run)), range(len(runs))))
    )
    odd = np.array([match.misfit > MISFIT for match in matches])
    odd |= (folded > MOST_FOLDED) & (np.mean(folded > MOST_FOLDED) > FOLDED_RUNS)
    if odd.any():
        fewer = np.flatnonzero(odd if 2 * odd.sum() <= len(odd) else ~odd)
        return _on_a_grid(region, skins, named_runs(fewer, fitter.labels)), chosen
    reference, way, warnings = refined(runs, chosen, nodes_of)
    if way:
        terms, region = morph.terms(reference.coordinates), Region(reference)
    nodes = fitter.fit(nodes_of, loss=JITTER)
    slack = SLACK * float(
        np.hypot(np.mean([match.gap for match in matches]), _error(nodes, nodes_of, len(runs)))
    )
    warnings += _folds(region, nodes, fitter.points) + _unexplained(nodes, nodes_of, fitter)
    return Shapes(
        reference,
        f"the mesh of {named_runs([chosen], fitter.labels)}{way}, morphed",
        nodes,
        slack=min(slack, MOST_SLACK * morph.size),
        warnings=warnings,
    ), chosen


def _moving_nodes(runs: Sequence[Run], fitter: Fitter) -> Shapes | None:
    """Runs with the same cells, or as many points, may yet have been meshed afresh."""

    def nodes_of(run: int) -> Array:
        return np.asarray(mesh_of(runs[run]).coordinates, float)

    nodes = fitter.fit(nodes_of)
    usual, error = nodes.varying.usual, _error(nodes, nodes_of, len(runs))
    own = nodes_of(0)
    spacing = np.mean(KDTree(own).query(own[some_of(len(own), SAMPLED_POINTS)], k=[min(2, len(own))])[0])
    motion = _error(nodes._replace(held_out=lambda _: usual), nodes_of, len(runs))
    if error > ERRATIC[0] * spacing and error > ERRATIC[1] * motion:
        return None
    if usual.shape[1] == 1 and _jump_about(nodes, nodes_of, len(runs)) and refined(runs, 0).way:
        return None
    mesh = replace(mesh_of(runs[0]), coordinates=usual)
    warnings = _folds(Region(mesh), nodes, fitter.points)
    return Shapes(
        mesh,
        "one mesh, whose nodes move",
        nodes,
        True,
        slack=min(SLACK * error, MOST_SLACK * float(np.ptp(usual, axis=0).max())),
        warnings=warnings,
    )


def _unexplained(nodes: Followed, nodes_of: Callable[[int], Array], fitter: Fitter) -> list[str]:
    count = len(fitter.points)
    motion = _error(nodes._replace(held_out=lambda _: nodes.varying.usual), nodes_of, count)
    if fitter.has_shape or _error(nodes, nodes_of, count) <= UNEXPLAINED * motion:
        return []
    return [
        "The shapes of the runs differ in ways that their inputs do not tell. To take each run's mesh as an "
        "input too, set shape_input=true."
    ]


def _jump_about(nodes: Followed, nodes_of: Callable[[int], Array], count: int) -> bool:
    """Whether nodes are missed by much of their own spacing, as when cells are split and merged."""
    misses = []
    for run in some_of(count, SAMPLED_RUNS).tolist():
        own = nodes_of(run)
        spacings = np.ravel(KDTree(own).query(own, k=[min(3, len(own))])[0])
        misses.append(np.mean(norms(nodes.held_out(run) - own) > ERRATIC[0] * spacings))
    return bool(np.mean(misses) > JUMPING)


def _error(nodes: Followed, nodes_of: Callable[[int], Array], count: int) -> float:
    misses = (nodes.held_out(run) - nodes_of(run) for run in some_of(count, SAMPLED_RUNS).tolist())
    return float(np.mean([np.sqrt(np.mean(norms(miss) ** 2)) for miss in misses]))


def _trend(points: Array, curved: bool) -> Array:
    """The terms of a polynomial in the parameters, as many as the runs can settle."""
    centred = 2 * points - 1
    pairs = np.transpose(list(combinations_with_replacement(range(points.shape[1]), 2)))
    plane = np.c_[np.ones(len(points)), centred]
    for more in (centred[:, pairs[0]] * centred[:, pairs[1]], centred**2) if curved else ():
        if len(points) >= RUNS_PER_TERM * (plane.shape[1] + more.shape[1]):
            return np.hstack([plane, more])
    return np.asarray(plane)


def _are_one_shape(morph: Morph, skins: Sequence[Skin], points: Array) -> bool:
    rows = []
    for skin in skins:
        if norms(gaps := morph.gaps_at_rest(skin)).max() > AT_REST:
            return False
        rows.append(gaps[: len(morph.skin.facets.sizes)].ravel())
    changes, terms = rows - np.mean(rows, axis=0), _trend(points, curved=False)
    explained = np.sum((terms @ np.linalg.lstsq(terms, changes)[0]) ** 2)
    allowed = (terms.shape[1] - 1) / (len(skins) - 1) + BY_CHANCE
    return bool(explained <= allowed * np.sum(changes**2) or np.abs(changes).max() < AT_REST**6)


def _hold_each_other(runs: Sequence[Run], skins: Sequence[Skin], chosen: int) -> bool:
    """Whether the wall of each run lies on the chosen run's shape, and the other way round."""

    def holds(region: Region, skin: Skin) -> bool:
        return bool(region.weights(skin.facets.centres).beyond.max() <= 0)

    region = Region(mesh_of(runs[chosen]), graded=True)
    return all(
        holds(region, skin) and holds(Region(mesh_of(run), graded=True), skins[chosen])
        for run, skin in zip(runs, skins, strict=True)
    )


def _matched(morph: Morph, skins: Sequence[Skin], points: Array, report: Report) -> list[Match]:
    """A facet may slide, so each match has its own jitter. Starting again from their trend removes it."""
    report("morphing the mesh", 0.25)
    matches = list(parallel.streamed(lambda skin: morph.onto(skin, morph.by_bounds(skin), FAR), skins))
    for round_ in range(SMOOTHINGS):
        report("morphing the mesh", 0.6 + 0.1 * round_)
        terms, weights = _trend(points, curved=round_ > 0), np.array([match.weights for match in matches])
        sound = np.array([match.misfit <= MISFIT for match in matches])
        starts = np.tensordot(terms @ np.linalg.pinv(terms[sound]), weights[sound], 1)

        def again(run: int, starts: Array = starts, before: list[Match] = matches) -> Match:
            for stiffnesses in (NEAR, FAR):
                if (match := morph.onto(skins[run], starts[run], stiffnesses)).misfit <= MISFIT:
                    return match
            return min(match, before[run], key=lambda one: one.misfit)

        matches = list(parallel.streamed(again, range(len(skins))))
    return matches


def _folded_share(region: Region, coordinates: Array) -> float:
    """Of the volume of the cells, which that of the moved ones would have if they were inside out."""
    if region.pieces is None or not region.has_cells:
        return 0.0
    before, after = (
        places[region.pieces.simplices[:, 1:]] - places[region.pieces.simplices[:, :1]]
        for places in (region.coordinates, coordinates)
    )
    if before.shape[1] < before.shape[2]:  # A surface may turn as it likes; only its neighbours could tell.
        return 0.0
    old, new = np.linalg.det(before), np.linalg.det(after)
    return float(np.abs(old)[old * new < 0].sum() / np.abs(old).sum())


def _folds(region: Region, nodes: Followed, points: Array) -> list[str]:
    tried = points[some_of(len(points), SAMPLED_RUNS)]
    tried = np.vstack([tried, (tried + tried[::-1]) / 2])
    shares = np.array([_folded_share(region, nodes.varying(point[None])[0]) for point in tried])
    if not shares.any():
        return []
    return [
        f"Some cells of the predicted mesh are folded, in {np.count_nonzero(shares)} of {len(shares)} shapes "
        f"that were tried, and up to {shares.max():.1g} of the volume. The card's errors include that; "
        "do not give this mesh to a solver."
    ]


def _on_a_grid(region: Region, skins: Sequence[Skin], odd_runs: str) -> Shapes:
    cause = (
        f"The shape of {odd_runs} cannot be morphed into "
        "that of the others, as when it has a hole or a part more"
    )
    low = np.min([skin.points.min(axis=0) for skin in skins], axis=0)
    high = np.max([skin.points.max(axis=0) for skin in skins], axis=0)
    if region.pieces is None or region.pieces.simplices.shape[1] <= np.count_nonzero(high > low):
        raise InputError(f"{cause}; train one model for each kind of shape.")
    count = np.clip(GRID_POINTS[0] * len(region.sites), *GRID_POINTS[1:])
    step = (np.prod((high - low)[high > low]) / count) ** (1 / np.count_nonzero(high > low))
    counts = 1 + np.ceil((high - low) / step).astype(int)
    points = cells.grid_points(list(map(np.linspace, low, high, counts)))
    mesh = replace(mesh_with(points, cells.grid_cells(counts.tolist())), on="points")
    warning = (
        f"{cause}. All runs were put on one grid instead, with NaN off the predicted shape, which is less "
        "accurate; a model for each kind of shape would do better."
    )
    return Shapes(mesh, "one grid over all the shapes", is_grid=True, warnings=[warning])
