"""A shape as an input field: how far the wall of one run's shape must move, across itself, to become it.

A morph follows a feature however far it moves. It also slides along the wall, by an amount that depends on
the mesh, and the offsets leave that out. Where a wall only ripples, plain distances from it are smoother.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from hashlib import blake2b
from itertools import product

import numpy as np
from scipy.spatial import KDTree

from ..errors import InputError, listed
from ..fields.mesh import Location, Mesh, mesh_arrays, placed_mesh
from ..fields.region import Region
from ..fields.run import Run, checked_run, mesh_of
from ..names.runs import named_runs
from ..support import parallel
from ..support.arrays import Array, count_for_loss, norms, some_of
from ..support.cache import Cache
from ..support.progress import Report
from ..support.state import stored
from .envelope import Envelope
from .morph import FAR, MISFIT, NEAR, Match, Morph
from .skin import Skin

SHAPE = "shape"  # the name of the input field
PROBES = 256  # fixed places, whose distances from a wall tell which shapes are alike
MOST_STARTS = 64  # matches of the runs that a model keeps,
TRIED_STARTS = 2  # and the nearest ones from which a poor match is tried again
CLOSE = 0.003  # of the whole: a match with a larger misfit is poor
ALLOWANCE = 1.5  # times the runs' worst misfit, which a new shape may have beyond that
LOSSES = (0.1, 0.05, 0.02)  # at which the modes of the two kinds of offsets are counted,
COMPARED_RUNS = 200  # on so many runs
OTHER_SIZE = 2.0  # a new shape that is this many times larger or smaller than every run's is refused,
OTHER_UNIT = 5.0  # and so are runs whose sizes have such a gap
OFFSET_BYTES = 2**23  # that a model remembers, since the bars and the marks are asked for the same meshes
FLAT = 1e-6  # of its size: a shape that is thinner lies in a plane, and shapes that differ less are one


@stored("template", probes="PD", distances="SP", starts="SCD", sizes="E")
@dataclass(frozen=True)
class Template:
    skin: Skin
    probes: Array
    distances: Array  # from the probes to the walls of some runs,
    starts: Array  # and how far their matches move the centres of the morph
    sizes: Array  # of the smallest run and the largest
    envelope: Envelope | None = None
    most_misfit: float = MISFIT
    by_distance: bool = False  # whether the offsets are distances, and not those of the morph
    unit: str = ""
    on: Location = "points"  # where the runs have their values

    @cached_property
    def morph(self) -> Morph:
        return Morph(self.skin)

    @cached_property
    def cache(self) -> Cache:
        return Cache(OFFSET_BYTES)

    def offsets(self, mesh: Mesh) -> Array:
        """(facets, d), for a mesh that is `checked`. It refuses a shape of another kind."""
        key = tuple(blake2b(one.tobytes()).digest() for one in mesh_arrays(mesh).values())
        return np.asarray(self.cache.get(key, lambda: (self._offsets(mesh),))[0])

    def _offsets(self, mesh: Mesh) -> Array:
        skin = Skin.of(Region(mesh, graded=True))
        if not len(skin.points):
            raise InputError("The shape has no wall; give a mesh whose cells have a size.")
        match = self.improved(self.first_match(skin), skin)
        if match.misfit > self.most_misfit:
            raise InputError(
                "The runs' shapes cannot be morphed into this one, as when it has a hole, a notch or a part "
                "more or less; train on runs that have this kind of shape."
            )
        return self.distances_to(skin) if self.by_distance else self.morph.across(match.weights)

    def distances_to(self, skin: Skin) -> Array:
        """From each facet to the plane of the nearest on another wall, laid along its own normal."""
        ours, theirs = self.skin.facets, skin.facets
        nearest = KDTree(theirs.centres).query(ours.centres)[1]
        gaps = theirs.across[nearest] @ (theirs.centres[nearest] - ours.centres)[..., None]
        across = (ours.across @ gaps)[..., 0]
        return np.asarray(across * (norms(gaps) / norms(across))[:, None])

    def first_match(self, skin: Skin) -> Match:
        return self.morph.onto(skin, self.morph.by_bounds(skin), FAR)

    def improved(self, match: Match, skin: Skin) -> Match:
        """A feature that has moved far is found from the runs whose shapes are most like this one."""
        nearest = np.argsort(norms(self.distances - _distances(skin, self.probes)))[:TRIED_STARTS]
        for start, stiffnesses in product(nearest, (NEAR, FAR)):
            if match.misfit > CLOSE:
                again = self.morph.onto(skin, self.morph.moving_centres(self.starts[start]), stiffnesses)
                match = min(match, again, key=lambda one: one.misfit)
        return match

    def checked(self, mesh: Mesh) -> Mesh:
        """With as many coordinates as the runs have. By default its values lie as theirs do."""
        on = mesh.on or (self.on if mesh.cell_types is not None else "points")
        if on == "cells" and mesh.cell_types is None:
            raise InputError("The shape has no cells for its values to lie on; give them too.")
        mesh = placed_mesh(replace(mesh, on="points", along=()), (len(mesh.coordinates),))
        if units := {one.unit for one in mesh.variables if self.unit} - {"", self.unit}:
            raise InputError(
                f"The shape is in {listed(sorted(units))[:80]}, and the runs' in {self.unit}; units are "
                "never converted, so give it in that unit."
            )
        given, known = np.asarray(mesh.coordinates, float), self.skin.points
        with np.errstate(over="ignore"):
            size, (low, high) = float(np.ptp(given, axis=0).max()), self.sizes
        if not low / OTHER_SIZE <= size <= high * OTHER_SIZE:
            span = f"{low:.3g}" + f" to {high:.3g}" * (f"{low:.3g}" != f"{high:.3g}")
            raise InputError(
                f"The shape is {size:.3g} across, and the runs' are {span}; give it in their unit of length."
            )
        # A plane mesh may come with or without its z.
        width = min(given.shape[1], known.shape[1])
        if any((np.ptp(one[:, width:], axis=0) > FLAT * size).any() for one in (given, known)):
            raise InputError(
                f"The shape has {given.shape[1]} coordinates, and the runs' have {known.shape[1]}; give a "
                "mesh of their kind."
            )
        coordinates = np.hstack([given[:, :width], np.tile(known[0, width:], (len(given), 1))])
        return replace(mesh, coordinates=coordinates, variables=(), on=on)


def template_of(
    runs: Sequence[Run], labels: Sequence[str], unit: str, report: Report
) -> tuple[Template, Array]:
    """Also the offsets of each run. Its shape is matched as a query's will be, without any parameters."""

    def survey(number: int) -> tuple[Skin, int]:
        mesh = mesh_of(checked_run(runs[number]))
        return Skin.of(Region(mesh, graded=True)), len(mesh.coordinates)

    report("finding the shapes", 0.0)
    found = list(parallel.streamed(survey, range(len(runs))))
    skins, counts = [skin for skin, _ in found], np.array([count for _, count in found])
    lows, highs = (np.array([end(one.points, axis=0) for one in skins]) for end in (np.min, np.max))
    sizes = _alike_in_size((highs - lows).max(axis=1), labels)
    probes = np.random.default_rng(0).uniform(lows.min(axis=0), highs.max(axis=0), (PROBES, lows.shape[1]))
    distances = np.array([_distances(one, probes) for one in skins])
    from_the_middle = norms(distances - distances.mean(axis=0))
    chosen = int(np.where(counts >= np.median(counts), from_the_middle, np.inf).argmin())
    on = mesh_of(checked_run(runs[chosen])).on or "points"
    bare = Template(skins[chosen], probes, distances[:0], np.zeros(0), sizes, unit=unit, on=on)
    matches = []
    for match in parallel.streamed(bare.first_match, skins):
        matches.append(match)
        report("morphing the mesh", len(matches) / len(runs))
    moves = np.array([bare.morph.at_centres(one.weights) for one in matches])
    misfits = np.array([one.misfit for one in matches])
    # Outward from the template, so that each shape that is matched helps with the next.
    for run in np.argsort(norms(distances - distances[chosen])):
        if misfits[run] > CLOSE:
            sound = (misfits <= MISFIT) & (np.arange(len(runs)) != run)
            helped = replace(bare, distances=distances[sound], starts=moves[sound])
            vars(helped)["morph"] = bare.morph
            matches[run] = helped.improved(matches[run], skins[run])
            moves[run], misfits[run] = bare.morph.at_centres(matches[run].weights), matches[run].misfit
    if (misfits > MISFIT).any():
        raise InputError(
            f"The shape of {named_runs(_fewer(misfits > MISFIT), labels)} cannot be morphed into that of the "
            "others, as when it has a hole or a part more or less; train one model for each kind of shape, "
            "or give parameters that describe the shapes."
        )
    kept = some_of(len(runs), MOST_STARTS)
    most_misfit = CLOSE + ALLOWANCE * max(0.0, float(misfits.max()))
    offsets = np.array([bare.morph.across(one.weights) for one in matches])
    plain = np.array(list(map(bare.distances_to, skins)))
    if _mode_count(plain) < _mode_count(offsets):
        bare, offsets = replace(bare, by_distance=True), plain
    envelope = Envelope.of(offsets, bare.skin.facets.sizes)
    template = replace(
        bare, distances=distances[kept], starts=moves[kept], envelope=envelope, most_misfit=most_misfit
    )
    return template, offsets


def _mode_count(offsets: Array) -> int:
    """The right offsets have about as many modes as the shapes have freedoms; noise and bends add more."""
    rows = offsets[some_of(len(offsets), COMPARED_RUNS)].reshape(-1, offsets[0].size)
    squares = np.linalg.svd(rows - rows.mean(axis=0), compute_uv=False) ** 2
    return sum(count_for_loss(squares, loss) for loss in LOSSES)


def _distances(skin: Skin, probes: Array) -> Array:
    return np.asarray(KDTree(skin.facets.centres).query(probes)[0])


def _alike_in_size(sizes: Array, labels: Sequence[str]) -> Array:
    """The least and the greatest."""
    ordered = np.sort(sizes)
    if (is_gap := ordered[1:] > OTHER_UNIT * ordered[:-1]).any():
        fewer = _fewer(sizes <= ordered[is_gap.argmax()])
        raise InputError(
            f"The shape of {named_runs(fewer, labels)} is {sizes[fewer[0]]:.3g} across, and most are about "
            f"{np.median(sizes):.3g}; give all in one unit of length, or drop each such run."
        )
    return np.asarray(ordered[[0, -1]])


def _fewer(is_one_kind: Array) -> Array:
    return np.flatnonzero(is_one_kind if 2 * is_one_kind.sum() <= len(is_one_kind) else ~is_one_kind)
