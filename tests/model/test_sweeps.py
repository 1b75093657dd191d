import json
from math import inf, nan
from types import SimpleNamespace

import numpy as np
import pytest
from statsmodels.stats.proportion import proportion_confint

from contactscale import InputError, ModelWarning
from contactscale.core.rng import random_stream
from contactscale.core.warning_log import warn
from contactscale.model import SIR, commuting, load_sweep, scale_free, simulate, sweep
from contactscale.model.stochastic.ensemble import mean_and_se, proportion_interval, run_ensemble

calls = []
stop_at = None


def noisy(x, scale, rng):
    if x == stop_at:
        raise KeyboardInterrupt
    calls.append(x)
    return {"y": scale * x + np.random.default_rng(rng).random(), "none": float("nan")}


@pytest.mark.parametrize("workers", [1, 3])
def test_each_run_has_its_own_stream(workers):
    found = run_ensemble(lambda k, rng, stop: (k, rng.random()), 200, seed=5, workers=workers)
    assert found == [(k, random_stream(5, k).random()) for k in range(200)]


def test_errors_of_means_and_shares():
    assert mean_and_se([0, 0, 2, 2]) == pytest.approx((1, np.std([0, 0, 2, 2], ddof=1) / 2))
    assert mean_and_se([0, 0, 2, 2], groups=[7, 7, 9, 9]) == pytest.approx((1, 1))
    assert np.isnan(mean_and_se([3])[1])
    for hits in 0, 3, 20:
        assert proportion_interval(np.arange(20) < hits) == pytest.approx(
            proportion_confint(hits, 20, method="wilson")
        )


def test_a_stopped_sweep_resumes_with_its_seed(tmp_path, monkeypatch):
    options = {"points": {"x": [1, 2, 3]}, "fixed": {"scale": 10}}
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setitem(globals(), "stop_at", 3)
        sweep(noisy, store=tmp_path, **options)
    partial = load_sweep(tmp_path)
    assert "Only 2 of 3 points" in partial.warnings[0]
    calls.clear()
    resumed = sweep(noisy, store=tmp_path, **options)
    assert (calls, resumed.resumed, resumed.seed) == ([3], 2, partial.seed)
    assert resumed.to_frame().equals(sweep(noisy, rng=resumed.seed, **options).to_frame())
    assert resumed.to_frame().equals(load_sweep(tmp_path).to_frame())
    sweep(noisy, {"x": [3.0, 4]}, fixed={"scale": 10}, store=tmp_path)
    assert load_sweep(tmp_path).to_frame()["x"].tolist() == [1, 2, 3, 4]


def test_a_store_refuses_other_parameters(tmp_path):
    def options(network_seed=1, eta=0.1, rng=1):
        fixed = {"network": scale_free(30, rng=network_seed), "disease": SIR(eta=eta), "runs": 4}
        return {"points": {"mobility": [0.001]}, "fixed": fixed, "store": tmp_path, "rng": rng}

    first = sweep(simulate, **options())
    direct = simulate(**options()["fixed"], mobility=0.001, rng=1)
    assert first.to_frame()["attack_rate"][0] == direct.attack_rate
    assert sweep(simulate, workers=1, **options()).resumed == 1
    for change, named in [
        ({"network_seed": 2}, "in network"),
        ({"eta": 0.2}, "in disease"),
        ({"rng": 2}, "in the seed"),
    ]:
        with pytest.raises(InputError, match=named):
            sweep(simulate, **options(**change))


def test_a_store_notices_a_changed_closure(tmp_path):
    def times(factor):
        return lambda x: {"y": factor * x}

    sweep(times(2), {"x": [1]}, store=tmp_path)
    assert sweep(times(2), {"x": [1]}, store=tmp_path).resumed == 1
    with pytest.raises(InputError, match="the function"):
        sweep(times(3), {"x": [1]}, store=tmp_path)


def test_newer_stores_and_other_folders_are_refused(tmp_path):
    sweep(noisy, {"x": [1], "scale": [1]}, store=tmp_path / "store")
    with pytest.raises(InputError, match="holds other files"):
        sweep(noisy, {"x": [1], "scale": [1]}, store=tmp_path)
    manifest = tmp_path / "store" / "sweep.json"
    manifest.write_text(json.dumps({**json.loads(manifest.read_text()), "format_version": 2}))
    with pytest.raises(InputError, match="Upgrade"):
        load_sweep(tmp_path / "store")


def test_runs_that_are_alike_on_a_network_widen_the_interval():
    networks = np.arange(400) % 4
    low, high = proportion_interval(networks < 2, networks)
    assert low < 0.2 < 0.45 < proportion_interval(networks < 2)[0] < 0.8 < high


def test_equal_values_have_no_error():
    assert mean_and_se([0.002] * 20) == (0.002, 0)


def test_a_seed_is_swept_or_refused_but_never_ignored():
    def echo(rng, x=0):
        return {"used": rng}

    assert sweep(echo, {"rng": [4, 5]}).to_frame()["used"].tolist() == [4, 5]
    with pytest.raises(InputError, match="rng="):
        sweep(echo, {"x": [1]}, fixed={"rng": 4})


def test_resumed_points_warn_again(tmp_path):
    def doubtful(x):
        warn("Doubtful.", ModelWarning)
        return {"y": x}

    sweep(doubtful, {"x": [1]}, store=tmp_path)
    with pytest.warns(ModelWarning, match="Doubtful"):
        assert sweep(doubtful, {"x": [1]}, store=tmp_path).resumed == 1


@pytest.mark.parametrize("kind", [SIR, commuting.Disease])
def test_a_stored_sweep_knows_a_fit_by_its_eta(kind, tmp_path):
    def swept(eta):
        fit = SimpleNamespace(eta=eta, eta_interval=(0, 1), verdict="linear", areas=object())
        fixed = {"disease": kind(eta=fit)}
        return sweep(lambda disease, x: {"y": x}, {"x": [1]}, fixed=fixed, store=tmp_path)

    assert (swept(0.1).resumed, swept(0.1).resumed) == (0, 1)
    with pytest.raises(InputError, match="differs from this one in disease"):
        swept(0.2)


def echo_cut(cut):
    return {"seen": repr(cut)}


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ([1, inf, -inf, nan, None, "inf"], [1, inf, -inf, nan, None, "inf"]),
        (np.array([1, inf, nan], dtype=np.float32), [1.0, inf, nan]),
        ([(1, inf), [1, None], [np.array([nan])]], [[1, inf], [1, None], [[nan]]]),
    ],
)
def test_non_finite_values_reach_the_function_and_resume(given, expected, tmp_path):
    expected = [repr(value) for value in expected]
    unstored = sweep(echo_cut, {"cut": given})
    partial = sweep(echo_cut, {"cut": given[:2]}, store=tmp_path)
    extended = sweep(echo_cut, {"cut": given}, store=tmp_path)
    repeated = sweep(echo_cut, {"cut": given}, store=tmp_path)
    assert (partial.resumed, extended.resumed, repeated.resumed) == (0, 2, len(given))
    for result in unstored, extended, repeated, load_sweep(tmp_path):
        assert [repr(point["cut"]) for point in result.points] == expected
        assert result.to_frame()["seen"].tolist() == expected
        json.dumps(result.to_dict(), allow_nan=False)


def test_an_infinite_value_is_tabulated_and_stored_as_strict_json(tmp_path):
    result = sweep(lambda cut: {"y": min(cut, 5)}, {"cut": [1, inf]}, store=tmp_path)
    assert result.to_frame().to_dict("list") == {"cut": [1, inf], "y": [1, 5]}
    assert result.to_dict()["points"] == [{"cut": 1}, {"cut": None}]
    result.plot().figure.canvas.draw()
    stored = [json.loads(f.read_text(), parse_constant=pytest.fail) for f in tmp_path.iterdir()]
    assert {content["format_version"] for content in stored} == {1}
    by_cut = {content["point"]["cut"]: content for content in stored if "point" in content}
    assert by_cut[None].keys() - by_cut[1].keys() == {"point_with_non_finite"}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sweep({"cut": [1]}, echo_cut), "function is of type dict"),
        (lambda: sweep(echo_cut, 3), "points is of type int"),
        (lambda: sweep(echo_cut, [1, 2]), "A point is of type int"),
        (lambda: sweep(echo_cut, {"cut": [1]}, store=True), "store is of type bool"),
        (lambda: load_sweep(None), "store is None"),
    ],
)
def test_arguments_of_the_wrong_type(call, message):
    with pytest.raises(InputError, match=message):
        call()
