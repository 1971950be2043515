import os
import re
import signal
import socket
import subprocess
import sys
import textwrap

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import assert_rate

import jweib
from jweib import Weibull, simulate
from jweib.runtime._budget import Cost, chunk_rows, cost_of


def uniform(key):
    return jax.random.uniform(key)


def run(code, *args, **environment):
    command = [sys.executable, "-c", textwrap.dedent(code), *map(str, args)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, env=os.environ | environment, **pipes)


def test_replicate_i_gets_its_own_fold_of_the_key():
    draws = simulate(uniform, 1001, key=3, start=7)
    with jax.enable_x64():
        keys = jax.vmap(jax.random.fold_in, (None, 0))(jax.random.key(3), jnp.arange(7, 1008))
        assert np.array_equal(draws, jax.vmap(uniform)(keys))
    assert np.array_equal(draws[500:], simulate(uniform, 501, key=3, start=507))
    assert simulate(uniform, 3, dtype=np.float32).dtype == np.float32


def test_indices_past_32_bits_never_repeat():
    around = simulate(uniform, 200, start=2**32 - 100)
    others = [simulate(uniform, 200, start=start) for start in (0, 2**33, 2**63)]
    assert np.unique([around, *others]).size == 800
    assert np.array_equal(around[100:], simulate(uniform, 200, start=2**32)[:100])


def test_means_are_accurate_and_failures_are_counted():
    def replicate(key):
        u = uniform(key)
        return {
            "far": 1e9 + u,
            "flag": u < 0.5,
            "holes": jnp.where(u < jnp.array([0.0, 0.1]), jnp.nan, u),
        }

    with pytest.warns(jweib.JweibWarning, match="of 300,001 replicates failed"):
        stacked = simulate(replicate, 300_001)
    with pytest.warns(jweib.JweibWarning, match="left out"):
        means = simulate(replicate, 300_001, reduce="mean")
    with pytest.warns(jweib.JweibWarning, match="left out") as caught:
        summary = simulate(replicate, 300_001, reduce="summary")
    assert len(caught) == 1
    for name, values in stacked.items():
        exact = np.nanmean(values, axis=0, dtype=np.longdouble).astype(float)
        assert_allclose(means[name], exact, rtol=1e-14)
    assert_allclose(summary.stderr["far"], stats.sem(stacked["far"] - 1e9), rtol=1e-6)
    assert summary.failed == np.isnan(stacked["holes"]).sum()


def test_a_changed_closure_is_never_served_from_the_cache():
    table = np.zeros(5000)

    def replicate(key):
        return jnp.sum(table + 0 * uniform(key))

    assert simulate(replicate, 2)[0] == 0
    table = np.where(np.arange(5000) == 2500, 1.0, 0)
    assert simulate(replicate, 2)[0] == 1


def test_power_of_a_test_with_a_known_power():
    def test(x):  # the sum of ten exponentials is gamma distributed
        return jax.scipy.stats.gamma.sf(x.sum() * jnp.array([1, 1.5]), 10)

    result = jweib.power(test, lambda key: Weibull(1.0).sample(key, 10), replicates=20_000)
    expected = stats.gamma.sf(stats.gamma.isf(0.05, 10) / np.array([1, 1.5]), 10)
    assert np.all(np.abs(result.rate - expected) < 4 * result.stderr)
    assert_allclose(result.stderr, np.sqrt(expected * (1 - expected) / 20_000), rtol=0.1)


def test_the_exact_shape_test_holds_its_level_at_five():
    pvalues = simulate(
        lambda key: jweib.shape_test(Weibull(3.0).sample(key, 5), 3.0).pvalue, 20_000
    )
    assert_rate(pvalues <= 0.05, 0.05)


def test_nested_work_counts_against_the_memory_budget(monkeypatch):
    def nested(key):
        return jweib.gof_test(Weibull(2.0).sample(key, 20), key=key, n_resamples=50_000).pvalue

    cost = cost_of(nested, jax.random.key(0))
    assert cost.largest >= 4 * 50_000 and chunk_rows(cost, 1000) <= 2
    monkeypatch.setenv("JWEIB_MEMORY_MB", "24")
    assert chunk_rows(Cost(2**20, 1), 1000) <= 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replicates": 0}, "replicates"),
        ({"replicates": 10**12}, "reduce='mean'"),
        ({"replicates": 10**14, "reduce": "mean"}, "limit"),
        ({"replicates": 5, "reduce": "sum"}, "unknown reduce"),
        ({"replicates": 5, "start": -1}, "start"),
        ({"replicates": 5, "dtype": int}, "dtype"),
    ],
)
def test_requests_past_a_limit_are_refused(options, message):
    with pytest.raises(jweib.DataError, match=message):
        simulate(uniform, **options)


def test_progress_shows_only_when_watched_or_asked(capsys):
    simulate(uniform, 1001)
    assert capsys.readouterr().err == ""
    simulate(uniform, 1001, progress=True)
    assert "100%" in capsys.readouterr().err


def test_ctrl_c_stops_a_long_run():
    process = run("""
        import jax, jweib
        jweib.simulate(jax.random.uniform, 10**12, reduce="mean", progress=True)
    """)
    while process.stderr.read(1) not in ("G", "M", ""):
        pass
    process.send_signal(signal.SIGINT)
    assert "KeyboardInterrupt" in process.communicate(timeout=60)[1]


STUDY = "lambda key: jweib.fit(jweib.Weibull(2.0).sample(key, 8)).shape"


def test_four_devices_give_the_replicates_of_one(tmp_path):
    code = f"""
        import sys, jax, jweib, numpy as np
        assert jax.local_device_count() == 4
        np.save(sys.argv[1], jweib.simulate({STUDY}, 1003))
    """
    process = run(code, tmp_path / "out.npy", JAX_NUM_CPU_DEVICES="4")
    errors = process.communicate(timeout=300)[1]
    assert process.returncode == 0, errors
    assert_allclose(np.load(tmp_path / "out.npy"), simulate(eval(STUDY), 1003), rtol=1e-12)


@pytest.mark.thorough
def test_two_processes_wait_agree_share_a_study_and_notice_a_death(tmp_path):
    code = f"""
        import os, sys, threading, time, jax, jweib, numpy as np
        address, rank, folder = sys.argv[1], int(sys.argv[2]), sys.argv[3]
        jax.distributed.initialize(
            address, 2, rank, coordinator_bind_address=address,
            cluster_detection_method="deactivate", heartbeat_timeout_seconds=30,
        )
        study = {STUDY}
        jax.devices()
        time.sleep(35 * rank)  # longer than a collective waits to connect
        for fn, options in (
            (lambda key: jax.random.uniform(key) + rank, {{}}),
            (lambda key, a: jax.random.uniform(key) + a, {{"over": {{"a": [rank]}}}}),
            (jax.random.uniform, {{"reduce": "mean" if rank else None}}),
        ):
            try:
                jweib.simulate(fn, 10, **options)
            except RuntimeError as error:
                print(error)
        stacked, mean = jweib.simulate(study, 1003), jweib.simulate(study, 1003, reduce="mean")
        lone = jweib.simulate(jax.random.uniform, 1)
        np.save(f"{{folder}}/{{rank}}.npy", [*stacked, mean, *lone])
        if rank == 1:
            threading.Timer(2, os._exit, [9]).start()
        try:
            while True:
                jweib.simulate(study, 1003)
        except RuntimeError as error:
            print(error, flush=True)
            os._exit(3)
    """
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    processes = [run(code, address, rank, tmp_path) for rank in (0, 1)]
    try:
        outputs = [process.communicate(timeout=300) for process in processes]
    finally:
        for process in processes:
            process.kill()
    assert processes[0].returncode == 3 and "died" in outputs[0][0], outputs
    assert re.findall(r"differs from process 0 in: (.*)", outputs[0][0]) == ["fn", "over", "reduce"]
    alone = simulate(eval(STUDY), 1003)
    for rank in (0, 1):
        expected = [*alone, alone.mean(), *simulate(uniform, 1)]
        assert_allclose(np.load(tmp_path / f"{rank}.npy"), expected, rtol=1e-12)


def test_whole_numbers_are_decisions_not_pvalues():
    assert jweib.power(lambda u: (u > 2).astype(int), uniform, replicates=100).rate == 0


def test_constants_inside_a_jitted_function_count_as_part_of_the_program():
    for position in (2500, 2501):
        table = 1.0 * (np.arange(5000) == position)
        inner = jax.jit(lambda u, table=table: jnp.argmax(table + 0 * u))
        assert simulate(lambda key, inner=inner: inner(uniform(key)), 2)[0] == position


@pytest.mark.parametrize("impl", ["rbg", "unsafe_rbg"])
def test_rbg_keys_resume(impl):
    key = jax.random.key(5, impl=impl)
    draws = simulate(uniform, 300, key=key)
    assert np.array_equal(draws[77:], simulate(uniform, 223, key=key, start=77))
    assert np.array_equal(draws, simulate(uniform, 300, key=jax.random.key_data(key)))
    assert stats.kstest(draws, "uniform").pvalue > 1e-3


def test_a_function_that_ignores_its_key_is_called_out():
    with pytest.warns(jweib.JweibWarning, match="ignores its key") as caught:
        simulate(lambda key: Weibull(2.0).sample(size=20).mean(), 1000, reduce="summary")
    assert len(caught) == 1
    with pytest.warns(jweib.JweibWarning, match="ignores its key"):
        jweib.power(lambda u: u, lambda key: Weibull(2.0).sample(), replicates=10)


def test_means_in_a_trace_are_taken_block_by_block(monkeypatch):
    def study(scale):
        def replicate(key):
            u = jax.random.uniform(key, (50,))
            return jnp.where(u < 0.01, jnp.nan, scale * u)

        return simulate(replicate, 1001, reduce="summary", start=2**32 - 500)

    with pytest.warns(jweib.JweibWarning):
        expected = study(3.0)
    monkeypatch.setenv("JWEIB_MEMORY_MB", "1")
    with jax.enable_x64():
        found, slope = jax.device_get(jax.jvp(study, (3.0,), (1.0,)))
    assert found.failed == expected.failed
    assert_allclose([found.mean, found.stderr], [expected.mean, expected.stderr], rtol=1e-13)
    assert_allclose(slope.mean, expected.mean / 3, rtol=1e-13)
