"""Budgets, meshes and devices. The functions under `accelerated` run in the accelerator process."""

import contextlib
import os
import re
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from accelerator import assert_lean, assert_split, mesh, on_accelerator, samples, split
from contract import SMOOTH, as_vector, censored, resampled
from numpy.testing import assert_allclose

import jweib
from jweib import Weibull, simulate
from jweib.runtime import _device, _settings
from jweib.runtime._compiling import HostFunction

CHECKS = {}


def accelerated(*variants):
    def register(check):
        for variant in variants:
            CHECKS[f"{check.__name__}-{variant}"] = partial(check, variant)
        if not variants:
            CHECKS[check.__name__] = check
        return check

    return register


def shape_of(x):
    return jweib.fit(x).shape


def replicate(key):
    return shape_of(Weibull(2.0).sample(key, 8))


@contextlib.contextmanager
def devices_used():
    used, call = set(), HostFunction.__call__

    def watched(self, *args):
        out = call(self, *args)
        arrays = [x for x in jax.tree.leaves(out) if isinstance(x, jax.Array)]
        used.update((device.id, _device.on_cpu()) for x in arrays for device in x.devices())
        return out

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(HostFunction, "__call__", watched)
        yield used


HEAVY = {
    "batch": lambda x: jweib.interval(x, "quantile", at=0.1).low,
    "vmap": jax.vmap(lambda x: jweib.gof_test(censored(x), n_resamples=99).pvalue),
    "two vmaps": lambda x: jax.vmap(jax.vmap(lambda x: jweib.fit(x, method="rank").shape))(
        x.reshape(8, -1, 12)
    ),
    "keys": lambda x: jax.vmap(lambda key: jweib.gof_test(x[0], key=key, n_resamples=99).pvalue)(
        jnp.arange(4096)
    ),
    "study": lambda x: simulate(lambda key: replicate(key) * x[0, 0], 10**9, reduce="mean"),
}


@accelerated(*HEAVY)
def memory_stays_within_the_budget(name):
    compiled = jax.jit(HEAVY[name]).lower(jax.ShapeDtypeStruct((8192, 12), np.float32)).compile()
    # Between its two kernels, a censored test holds each sample's plan: two floats a row.
    assert_lean(compiled, besides=2 * 8192 * 12 * 4 if name == "vmap" else 0)


@accelerated("Explicit", "Auto", "in_shardings", "shard_map", "second axis")
def a_sharded_batch_stays_sharded(way):
    x, rows = samples((2, 5004)), mesh("Auto" if way in ("Auto", "in_shardings") else "Explicit")
    expected = shape_of(x.astype(float))
    if way == "second axis":
        x = split(x, rows, None, "rows")
    else:
        x, expected = split(x.reshape(-1, 12), rows), expected.ravel()
    if way == "in_shardings":
        function, x = jax.jit(shape_of, in_shardings=x.sharding), np.asarray(x)
    elif way == "shard_map":
        by_rows = {"in_specs": jax.P("rows"), "out_specs": jax.P("rows")}
        function = jax.jit(jax.shard_map(shape_of, mesh=rows, **by_rows))
    else:
        function = jax.jit(shape_of)
        assert_split(shape_of(x))
    compiled = function.lower(x).compile()
    assert_lean(compiled)
    assert_split(compiled(x))
    assert_allclose(compiled(x), expected, rtol=1e-5)


@accelerated("Explicit", "Auto")
def concrete_shards_keep_their_statuses_and_gradients(kind):
    x = samples(16)
    x[5, 0] = -1
    with pytest.warns(jweib.JweibWarning, match="sample 5: time is -1"):
        result = jweib.gof_test(split(x, mesh(kind)), n_resamples=99)
    assert_split(result.pvalue)
    assert np.array_equal(np.isnan(np.asarray(result.pvalue)), np.arange(16) == 5)
    x = samples(16)
    gradient = jax.jit(jax.grad(lambda x: jweib.fit(x).scale.sum()))(split(x, mesh(kind)))
    assert_split(gradient)
    # The scale is homogeneous of degree 1 in the times.
    assert_allclose((np.asarray(gradient) * x).sum(1), jweib.fit(x[:16]).scale, rtol=1e-5)


@accelerated()
def every_function_traces_inside_shard_map():
    by_rows = {"mesh": mesh(), "in_specs": jax.P("rows"), "out_specs": jax.P("rows")}
    x = split(samples(4, 14), mesh())
    for name, case in (SMOOTH | resampled(n_resamples=9)).items():
        mapped = jax.shard_map(lambda x, f=case: as_vector(f)(x[0])[None], **by_rows)
        refused = pytest.raises(jweib.DataError, match="check_vma=False")
        with refused if name == "fit_model" else contextlib.nullcontext():
            assert len(jax.eval_shape(mapped, x)) == 4, name


@accelerated()
def faults_between_kernels_trace_on_explicit_axes_with_no_mesh_set():
    x = split(samples(32), mesh())
    for function in (
        as_vector(SMOOTH["fit_model"]),
        lambda x: jweib.gof_test(x, n_resamples=9).pvalue,
    ):
        assert jax.jit(jax.vmap(function)).eval_shape(x).sharding.spec[0] == "rows"


@accelerated()
def host_work_goes_to_the_devices_that_suit_it():
    x = samples(40_000, dtype=float)
    with devices_used() as used:
        expected = shape_of(x)
    assert used == {(device, False) for device in range(4)}
    with devices_used() as used:
        assert_allclose([shape_of(x[0]), *shape_of(x[1:40])], expected[:40], rtol=1e-12)
    assert used == {(0, True)}
    with jax.default_device(jax.devices()[2]), devices_used() as used:
        assert_allclose(shape_of(x), expected, rtol=1e-12)
        simulate(jax.random.uniform, 1000, reduce="mean")
    assert used == {(2, True)}


@accelerated()
def committed_arrays_keep_their_device_and_precision():
    x, third = samples(3, 40, float), jax.devices()[3]
    with jax.enable_x64():
        double = jax.device_put(x, third)
    for data, tolerance in ((double, 1e-12), (jax.device_put(x.astype(np.float32), third), 1e-5)):
        result = jweib.interval(data, method="wald")
        assert result.low.devices() == {third} and result.low.dtype == data.dtype
        assert_allclose(result.low, jweib.interval(x, method="wald").low, rtol=tolerance)
    assert_allclose(jax.jit(lambda: shape_of(data))(), shape_of(x), rtol=1e-5)


@accelerated()
def device_samples_of_any_length_share_a_kernel():
    compiled = []
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, _, **details: compiled.append((event, details.get("fun_name")))
    )
    for n in (20, 21, 300):
        x = samples(1, n)[0]
        assert_allclose(shape_of(jnp.asarray(x)), shape_of(x), rtol=1e-5)
    assert compiled.count(("/jax/core/compile/backend_compile_duration", "jit(_fit)")) == 1
    jax.monitoring.clear_event_listeners()


@accelerated()
def studies_ignore_meshes_and_where_their_constants_are():
    def study(shape, key=3):
        return simulate(lambda key: Weibull(shape).sample(key, 2).sum(), 500, key=key)

    expected = study(2.0)
    with jax.enable_x64():
        committed = jax.device_put(np.array(2.0), jax.devices()[1])
    assert_allclose(study(committed), expected, rtol=1e-14)
    with jax.enable_x64(), jax.set_mesh(mesh()):
        for shape in (2.0, jnp.ones(()) * 2):
            found = study(shape, jax.random.key(3))
            assert isinstance(found, np.ndarray)
            assert_allclose(found, expected, rtol=1e-14)


@accelerated()
def tiles_start_in_single_precision_and_hold_no_batch_of_constants():
    with jax.enable_x64():
        data = jax.ShapeDtypeStruct((2**16, 12), np.float64)
        event = np.arange(12) % 3 > 0
        text = jax.jit(lambda x: jweib.fit(jweib.LifeData(x, event))).lower(data).as_text()
    assert re.search(r"exponential.*xf32>", text)
    assert not re.search(r"constant dense<.*tensor<65536x12", text) and len(text) < 2**19


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=[pytest.mark.thorough] * ("every_function" in n)) for n in CHECKS],
)
def test_on_an_accelerator(name):
    on_accelerator(CHECKS[name])


@pytest.mark.parametrize(
    "files",
    [
        {
            "proc/self/cgroup": "0::/job/step\n",
            "sys/fs/cgroup/job/cpu.max": "250000 100000\n",
            "sys/fs/cgroup/job/memory.max": "1073741824\n",
            "sys/fs/cgroup/job/step/cpu.max": "max 100000\n",
            "sys/fs/cgroup/job/step/memory.max": "max\n",
        },
        {
            "proc/self/cgroup": "4:memory:/docker/a\n2:cpu,cpuacct:/docker/a\n",
            "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us": "300000\n",
            "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us": "100000\n",
            "sys/fs/cgroup/memory/memory.limit_in_bytes": "1073741824\n",
        },
    ],
)
def test_container_limits(files, tmp_path):
    assert _settings.container_limits(tmp_path / "none") == (np.inf, np.inf)
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert _settings.container_limits(tmp_path) == (3, 2**30)


def test_the_budget_follows_the_container_and_needs_no_word_from_the_device(monkeypatch):
    monkeypatch.delitem(os.environ, "JWEIB_MEMORY_MB", raising=False)
    monkeypatch.setattr(_settings, "container_limits", lambda: (1, 2**30))
    assert _device.memory_budget() == 2**28 and _settings.cores() == 1
    monkeypatch.setattr(jax, "default_backend", lambda: "tpu")
    assert _device.memory_budget() == 2**30
    assert _device.host_device(np.float64, small=False).platform == "cpu"
    assert _device.host_device(np.float32, small=False) is None
