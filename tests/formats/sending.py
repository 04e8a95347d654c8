"""Uploads through a real server."""

import io

import numpy as np

from tests.formats.files import npz


def send(server, parameters, fields, route="/v1/datasets", **options):
    return server.http.post(route, content=npz(parameters=parameters, fields=fields), params=options)


def created(reply):
    assert reply.status_code == 201, reply.text
    return reply.json()


def assert_stored(server, dataset, parameters, fields):
    reply = server.http.get(f"/v1/datasets/{dataset['id']}/arrays", params={"format": "npz"})
    stored = np.load(io.BytesIO(reply.content))
    np.testing.assert_array_equal(stored["parameters"], parameters, strict=True)
    np.testing.assert_array_equal(stored["fields"], fields, strict=True)
