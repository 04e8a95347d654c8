"""Two closed forms of input fields: a bar under a load, and a tile with a parameter and two inputs."""

import numpy as np

import ghmaps
from tests.support import sheet

X = np.linspace(0, 2, 41)
GRID = np.linspace(0, 1, 6), np.linspace(0, 2, 5)
MESH = sheet.DESCRIPTION.mesh
_SPREAD = np.cos(
    MESH.coordinates @ np.random.default_rng(1).normal(size=(2, 30))
).T  # from the grid to the mesh


def loads(count, seed=0, x=X):
    return np.random.default_rng(seed).uniform(-1, 1, (count, 4)) @ np.cos(np.outer(np.arange(4), x))


def stretch(load):
    return np.cumsum(load, axis=-1) * X[1]


def bar():
    load = ghmaps.InputField("load", "N/m", axes=[ghmaps.Axis("x", "m", X)])
    description = ghmaps.Description(axes=[ghmaps.Axis("x", "m", X)], input_fields=[load])
    return ghmaps.train(None, stretch(loads(60)), input_fields=loads(60), description=description, **_QUICK)


def tile_inputs(count, seed=0):
    """The gains (count, 1), and the inputs by name."""
    random, (y, x) = np.random.default_rng(seed), np.meshgrid(*GRID, indexing="ij")
    power = np.tensordot(random.uniform(-1, 1, (count, 2)), [np.sin(x + y), x * y], 1)
    power[:, 0, 0] = np.nan
    bias = random.uniform(-1, 1, (count, 2)) @ MESH.coordinates.T
    return random.uniform(1, 2, (count, 1)), {"power": power, "bias": bias}


def heat(gains, inputs):
    return gains * (np.nan_to_num(inputs["power"]).reshape(-1, 30) @ _SPREAD) + inputs["bias"]


def tile():
    power = ghmaps.InputField(
        "power", "W", [ghmaps.Axis(name, "m", at) for name, at in zip("yx", GRID, strict=True)]
    )
    description = ghmaps.Description(
        mesh=MESH, input_fields=[power, ghmaps.InputField("bias", "K", mesh=MESH)]
    )
    gains, inputs = tile_inputs(80)
    return ghmaps.train(
        gains,
        heat(gains, inputs),
        input_fields=inputs,
        parameter_names=["gain"],
        description=description,
        **_QUICK,
    )


_QUICK = {"options": ghmaps.Options(effort="low")}


def published(server, name, model, folder):
    model.save(file := folder / f"{name}.ghmaps")
    server.http.post(f"/v1/models/{name}/import", content=file.read_bytes()).raise_for_status()
    return name
