"""Shapes as inputs: runs whose meshes no parameters describe, and queries on new meshes."""

from dataclasses import replace

import numpy as np
import pytest

import ghmaps
from core.morphing.template import template_of
from core.support.progress import silent
from ghmaps import InputError, Mesh, Run
from tests.support.shapes import PLATE_BOUNDS, around_a_hole, error, plate, plate_run, rows_in

LOW = {"effort": "low"}
NEW = np.array([[0.93, 0.27], [1.11, 0.22], [1.02, 0.25]])


def plate_mesh(holes, seed=0, step=0.09, unit=""):
    return Mesh.of(*plate(holes, np.random.default_rng(seed), step), "triangle", unit)


def new_plate(row=NEW[0], **keys):
    return plate_mesh([(row[0], 0, row[1])], **keys)


def moved(mesh, change):
    return replace(mesh, coordinates=change(mesh.coordinates))


@pytest.fixture(scope="module")
def runs():
    meshes = [(new_plate(row, seed=at, unit="m"), row) for at, row in enumerate(rows_in(PLATE_BOUNDS, 20))]
    return [Run(around_a_hole(mesh.coordinates, *row), mesh) for mesh, row in meshes]


@pytest.fixture(scope="module")
def model(runs, tmp_path_factory):
    rims = 2 * np.pi * rows_in(PLATE_BOUNDS, 20)[:, 1]
    file = tmp_path_factory.mktemp("shapes") / "plate.ghmaps"
    ghmaps.train(None, runs, options=LOW, scalars={"rim": rims}, component_names=["phi", "s"]).save(file)
    return ghmaps.load(file)


def test_the_card_says_that_the_shape_is_the_input(model):
    assert model.card.parameter_names == []
    assert [(one.name, one.unit, one.is_shape) for one in model.card.description.input_fields] == [
        ("shape", "m", True)
    ]
    assert "shape_input" in [one.kind for one in model.card.assumptions]


def test_new_meshes_are_answered_at_their_own_points_with_honest_bars(model):
    meshes = [new_plate(row, seed=50 + at) for at, row in enumerate(NEW)]
    found, bars = model.predict(input_fields=meshes), model.std(input_fields=meshes)
    exact = [around_a_hole(mesh.coordinates, *row) for mesh, row in zip(meshes, NEW, strict=True)]
    errors = list(map(error, found, exact))
    assert max(errors) < 0.015
    assert 1 / 3 < np.mean(errors) / model.card.validation.mean_error < 3
    assert 0.85 < np.mean(np.abs(np.vstack(found) - np.vstack(exact)) <= 1.96 * np.vstack(bars)) < 0.999
    assert model.reasons(input_fields=meshes) == [""] * 3
    assert np.allclose(model.predict(input_fields=meshes[1]), found[1][None])
    assert np.array_equal(model.coordinates(input_fields={"shape": meshes[1]})[0], meshes[1].coordinates)
    dataset = model.predict_dataset(input_fields=meshes[1])
    assert np.allclose([dataset["phi"][0], dataset["x"]], [found[1][:, 0], meshes[1].coordinates[:, 0]])


def test_points_quantities_and_scalars_are_those_of_the_given_shape(model):
    query, (centre, radius) = {"input_fields": new_plate()}, NEW[0]
    [[inside, hole]] = model.predict(points=[[0.3, 0.2], [centre, 0]], **query)
    assert inside == pytest.approx(around_a_hole(np.array([[0.3, 0.2]]), *NEW[0])[0], rel=0.02)
    assert np.isnan(hole).all()
    assert model.scalars(**query)[0, 0] == pytest.approx(2 * np.pi * radius, rel=0.01)
    peak = {"peak": {"reduce": "max", "component": "s"}}
    assert model.quantities(None, peak, **query)[0, 0] == pytest.approx(1e4, rel=0.02)


def test_the_answer_does_not_depend_on_the_numbering_the_meshing_or_a_third_coordinate(model):
    mesh, rng, points = new_plate(), np.random.default_rng(1), [[0.3, 0.2], [1.3, 0.1], [1.0, -0.4]]
    order = rng.permutation(len(mesh.coordinates))
    corners = rng.permuted(rng.permutation(np.argsort(order)[mesh.cell_points.reshape(-1, 3)]), axis=1)
    renumbered = Mesh.of(np.pad(mesh.coordinates[order], [(0, 0), (0, 1)]), corners, "triangle")
    [first], [second] = (model.predict(input_fields=one) for one in (mesh, renumbered))
    assert np.allclose(first[order], second, rtol=1e-6)
    others = [new_plate(seed=7), new_plate(step=0.03), new_plate(step=0.12)]
    usual, *found = model.predict(input_fields=[mesh, *others], points=points)
    assert np.allclose(found, usual, rtol=0.02)
    assert not model.outside(input_fields=others).any()


@pytest.mark.parametrize(
    ("mesh", "words"),
    [
        (plate_mesh([(1, 0, 0.25), (0.3, 0.3, 0.08)]), "cannot be morphed into this one"),
        (moved(new_plate(), lambda points: 1000 * points), r"2e\+03 across, and the runs' are 2;"),
        (new_plate(unit="mm"), "is in mm, and the runs' in m"),
        (Mesh(np.random.default_rng(0).random((50, 3)) * 2), "has 3 coordinates"),
        (moved(new_plate(), lambda points: points[:40]), "refer to points that do not exist"),
        (moved(new_plate(), lambda points: points * np.nan), "finite numbers"),
        (new_plate().coordinates, "shape is a mesh; give a Mesh"),
        ([new_plate(), "plate.vtu"], "Row 1: The shape is no mesh"),
        (None, "takes the input field shape as a mesh"),
    ],
)
def test_a_shape_of_another_kind_is_refused_by_name(model, mesh, words):
    with pytest.raises(InputError, match=words):
        model.predict(input_fields=mesh)


@pytest.mark.parametrize(
    "mesh",
    [
        plate_mesh([]),
        plate_mesh([(1, 0.1, 0.25)]),
        plate_mesh([(1.5, 0, 0.25)]),
        plate_mesh([(1, 0, 0.4)]),
        moved(new_plate(), lambda points: points * [1, 1.05]),
        moved(new_plate(), lambda points: points + 5),
    ],
)
def test_an_unlike_shape_is_marked_and_its_bars_grow(model, mesh):
    with pytest.warns(ghmaps.OutsideWarning):
        model.predict(input_fields=mesh)
    assert "shape" in model.reasons(input_fields=mesh)[0]
    assert model.std(input_fields=mesh).mean() > 3 * model.std(input_fields=new_plate()).mean()


def test_numbers_of_cells_are_refused_since_they_are_not_the_given_mesh_s(model):
    with pytest.raises(InputError, match="ask by `points`"):
        model.predict(cells=[0], input_fields=new_plate())


def test_runs_that_cannot_have_their_shape_as_an_input_are_refused(runs):
    def refused(own, words, **keys):
        with pytest.raises(InputError, match=words):
            ghmaps.train(keys.pop("parameters", None), own, **keys)

    two_holes = plate_mesh([(1, 0, 0.25), (0.3, 0.3, 0.1)], step=0.1)
    refused([*runs[:5], Run(two_holes.coordinates, two_holes)], "shape of run 5 cannot be morphed")
    refused(
        [*runs[:5], replace(runs[5], mesh=moved(runs[5].mesh, lambda x: 1e3 * x))], "run 5 is 2e.03 across"
    )
    refused([replace(runs[0], values=runs[0].values + at) for at in range(4)], "All runs have the same shape")
    refused(np.eye(3), "shape_input needs runs", parameters=[1, 2, 3], options={"shape_input": True})
    refused(runs[:1] * 3, "same shape", parameters=[1, 2, 3], input_fields="shape")
    refused(
        runs, "set the option shape_input", parameters=np.arange(20), input_fields=[run.mesh for run in runs]
    )


@pytest.mark.slow
@pytest.mark.parametrize("tells_the_shape", [False, True])
def test_shapes_that_the_parameters_do_not_tell_are_pointed_out(runs, tells_the_shape):
    rows = rows_in(PLATE_BOUNDS, 20) if tells_the_shape else np.random.default_rng(0).random(20)
    warnings = ghmaps.train(rows, runs, options=LOW).card.warnings
    assert any("set shape_input=true" in one for one in warnings) != tells_the_shape


@pytest.mark.slow
def test_a_load_an_input_field_and_own_times_go_beside_the_shape():
    def run_of(row, profile, seed):
        rng = np.random.default_rng(seed)
        own = plate_run(row[:2], rng, "cells")
        times = np.r_[0, np.sort(rng.random(10 + seed % 3)), 1]
        return Run(np.multiply.outer(row[2] + profile.mean() * times, own.values), own.mesh, times)

    def profiles(rows):
        return 1 + rows[:, 3:] * np.linspace(0, 1, 7)

    rows = rows_in([*PLATE_BOUNDS, (1, 2), (0, 1)], 30)
    runs = list(map(run_of, rows, profiles(rows), range(30)))
    model = ghmaps.train(
        {"load": rows[:, 2]},
        runs,
        options=LOW | {"shape_input": True},
        input_fields={"inlet": profiles(rows)},
    )
    [profile] = profiles(row := np.array([[*NEW[0], 1.4, 0.6]]))
    new = run_of(row[0], profile, 99)
    query = {"input_fields": {"shape": new.mesh, "inlet": profile}, "times": new.times}
    [found] = model.predict([1.4], **query)
    assert found.shape == new.values.shape
    assert error(found.reshape(-1, 2), new.values.reshape(-1, 2)) < 0.02
    [[by_load]] = model.jacobian([1.4], **query)
    assert error(by_load[0], new.values[0] / 1.4) < 0.05
    assert np.isnan(model.predict([1.4], **query | {"times": [2]})).all()
    assert set(model.card.relevance) == {"load", "inlet", "shape"}


@pytest.mark.slow
@pytest.mark.parametrize("own", ["mesh", "times"])
def test_ordinary_input_fields_go_with_own_meshes_or_times(own):
    def run_of(profile, seed):
        rng = np.random.default_rng(seed)
        if own == "times":
            times = np.r_[0, np.sort(rng.random(60 + seed % 5)), 1]
            return Run(profile @ np.cos(np.outer(np.arange(4), times)), times=times)
        mesh = new_plate(seed=seed)
        return Run(profile @ np.cos(np.outer(np.arange(4), mesh.coordinates[:, 0] / 2)), mesh)

    *profiles, profile = 1 + np.random.default_rng(0).random((25, 4))
    model = ghmaps.train(None, list(map(run_of, profiles, range(24))), options=LOW, input_fields=profiles)
    new = run_of(profile, 99)
    places = {"times": new.times} if own == "times" else {"points": new.mesh.coordinates}
    assert error(model.predict(input_fields=profile, **places)[0], new.values) < 0.005
    assert not any("shape" in warning for warning in model.card.warnings)


def test_distances_are_taken_for_a_wall_that_ripples_and_not_for_a_hole_that_moves(runs):
    def rippled(heights, seed):
        def change(points):
            x, y = points.T
            return np.c_[x, y + (y + 0.6) * (np.sin(np.outer(x, [4, 7, 10])) @ heights)]

        return moved(plate_mesh([], seed, 0.06), change)

    heights = rows_in([(-0.04, 0.04)] * 3, 12)
    meshes = list(map(rippled, heights, range(12)))
    template, offsets = template_of([Run(one.coordinates, one) for one in meshes], (), "", silent)
    assert template.by_distance
    assert np.allclose(template.offsets(template.checked(meshes[3])), offsets[3])
    assert not template_of(runs, (), "", silent)[0].by_distance


def test_holes_that_move_far_are_found_from_the_nearest_shapes():
    def holes(place):
        return [(place, 0.1, 0.1), (place + 0.35, -0.1, 0.14)]

    meshes = [plate_mesh(holes(place), at) for at, place in enumerate(np.linspace(0.25, 1.4, 12))]
    template, offsets = template_of([Run(one.coordinates, one) for one in meshes], (), "", silent)
    between = template.offsets(template.checked(plate_mesh(holes(0.25 + 1.15 / 22), 99)))
    assert np.abs(between - offsets[:2].mean(axis=0)).max() < 0.02
