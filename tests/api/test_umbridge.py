import numpy as np
import pytest
import umbridge

from tests.support.runs import base_fields

ROW = [1.5, 0.5]


@pytest.fixture(scope="module")
def bridge(server, model):
    return umbridge.HTTPModel(server.url, model)


def test_info_lists_names_and_versions(server, model, bridge):
    assert {model, f"{model}@1"} <= set(umbridge.supported_models(server.url))
    assert (bridge.get_input_sizes(), bridge.get_output_sizes()) == ([2], [1200])
    assert bridge.supports_gradient()
    assert not bridge.supports_apply_hessian()


def test_evaluate_gives_the_field_in_c_order(bridge):
    np.testing.assert_allclose(bridge([ROW]), base_fields([ROW]).reshape(1, -1), atol=1e-2)


def test_derivatives_match_finite_differences(bridge):
    direction, weights, step = np.array([0.3, -0.7]), np.random.default_rng(0).normal(size=1200), 1e-4
    ahead, behind = (np.array(bridge([(ROW + sign * step * direction).tolist()])[0]) for sign in (1, -1))
    slope = (ahead - behind) / (2 * step)
    np.testing.assert_allclose(bridge.apply_jacobian(0, 0, [ROW], direction.tolist()), slope, atol=1e-3)
    assert bridge.gradient(0, 0, [ROW], weights.tolist()) @ direction == pytest.approx(
        weights @ slope, abs=1e-2
    )


def test_config_selects_part_of_the_field(bridge):
    config = {"probes": [[12, 3], [20, 20]], "level": "ignored"}
    assert bridge.get_output_sizes(config) == [2]
    np.testing.assert_allclose(bridge([ROW], config)[0], np.take(bridge([ROW])[0], [363, 620]), atol=1e-9)
    assert len(bridge.gradient(0, 0, [ROW], [1, 0], config)) == 2


def test_a_vector_of_one_may_be_a_bare_number_as_matlab_sends_it(server, model, bridge):
    request = {"name": model, "input": [ROW], "inWrt": 0, "outWrt": 0, "sens": 2.0, "config": {"probes": 363}}
    reply = server.http.post("/Gradient", json=request).json()
    assert reply["output"] == bridge.gradient(0, 0, [ROW], [2.0], {"probes": [363]})


def test_complex_values_lie_side_by_side_and_masked_cells_are_left_out(server, wave):
    bridge = umbridge.HTTPModel(server.url, wave)
    x = np.delete(np.linspace(0, 1, 20), 1)
    assert bridge.get_output_sizes() == [38]
    np.testing.assert_allclose(bridge([[1.3]])[0], np.exp(1.3j * x).view(float), atol=1e-3)
    slope = bridge.apply_jacobian(0, 0, [[1.3]], [1])
    np.testing.assert_allclose(slope, (1j * x * np.exp(1.3j * x)).view(float), atol=1e-2)
    assert bridge.gradient(0, 0, [[1.3]], list(range(38))) == pytest.approx([np.arange(38) @ slope])
    with pytest.raises(Exception, match="Probe 1 lies in the mask"):
        bridge([[1.3]], {"probes": [0, 1]})


@pytest.mark.parametrize(
    ("path", "changes", "kind"),
    [
        ("/Evaluate", {"name": "nobody", "input": None}, "ModelNotFound"),
        ("/ModelInfo", {"name": "../x"}, "ModelNotFound"),
        ("/ApplyHessian", {"name": "nobody"}, "ModelNotFound"),
        ("/ApplyHessian", {"input": None}, "UnsupportedFeature"),
        ("/Evaluate", {"input": [[1, 2, 3]]}, "InvalidInput"),
        ("/Evaluate", {"input": [ROW, ROW]}, "InvalidInput"),
        ("/Evaluate", {"config": {"slice": "99"}}, "InvalidInput"),
        ("/Gradient", {"sens": [1]}, "InvalidInput"),
        ("/Gradient", {"sens": []}, "InvalidInput"),
        ("/Gradient", {"sens": [1e308] * 1200}, "InvalidInput"),
        ("/ApplyJacobian", {"vec": [1]}, "InvalidInput"),
        ("/ApplyJacobian", {"vec": [1e308, 1e308]}, "InvalidInput"),
        ("/ApplyJacobian", {"inWrt": 1}, "InvalidInput"),
    ],
)
def test_errors_have_the_protocols_form(server, model, path, changes, kind):
    valid = {"name": model, "input": [ROW], "inWrt": 0, "outWrt": 0, "vec": [1, 0]}
    reply = server.http.post(path, json=valid | changes)
    assert reply.status_code == 400
    assert reply.json() == {"error": {"type": kind, "message": reply.json()["error"]["message"]}}


def test_a_mask_that_moves_never_shifts_the_output(server):
    depths, x = np.linspace(0.4, 0.9, 20)[:, None], np.linspace(0, 1, 25)
    server.train("shore", depths, np.where(x > depths, np.nan, depths + x), ["depth"])
    bridge = umbridge.HTTPModel(server.url, "shore")
    assert bridge.get_output_sizes() == [25]
    with pytest.raises(Exception, match="mask moves"):
        bridge([[0.8]])
    for config, wet in (({"slice": "12:15"}, x[12:15]), ({"probes": [14]}, x[14:15])):  # dry at low depths
        assert bridge.get_output_sizes(config) == [len(wet)]
        np.testing.assert_allclose(bridge([[0.8]], config)[0], 0.8 + wet, atol=0.03)
        with pytest.raises(Exception, match="mask"):
            bridge([[0.53]], config)
