"""Small jobs: what they share, and that sharing changes no answer."""

import contextlib

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import SPRINGS, censored

import jweib
from jweib import LifeData
from jweib.runtime import _draws
from jweib.runtime._compiling import HostFunction
from jweib.runtime._effort import Effort
from jweib.runtime._padding import brief_process
from jweib.runtime._rehearsal import pretending, rehearse

RNG = np.random.default_rng(0)


@contextlib.contextmanager
def nothing_new():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(HostFunction, "_start", lambda self, *_: pytest.fail(f"new: {self._name}"))
        yield


@pytest.mark.filterwarnings("ignore:so many failures are tied")
def test_one_kernel_serves_every_size_censoring_quantity_and_side():
    def analyse(data, of, **options):
        bounds = jweib.interval(data, of, method="likelihood", **options)
        assert np.all((bounds.low < bounds.estimate) & (bounds.estimate < bounds.high))
        jweib.fit(data).dist.quantile(0.1), jweib.fit3(data)

    analyse(SPRINGS, "shape")
    with nothing_new():
        analyse(censored(RNG, 500), "quantile", at=[0.01, 0.1, 0.5])
        analyse(LifeData(SPRINGS, count=np.arange(10)), "reliability", at=150, alternative="less")
        analyse(RNG.weibull(2, (3, 77)), "scale", confidence_level=0.8, alternative="greater")


@pytest.mark.parametrize("method", ["exact", "likelihood"])
def test_stages_and_one_program_agree(method):
    x, at = RNG.weibull(2, (17, 12)), np.array([0.1, 0.6])
    batch = jweib.interval(x, "quantile", at=at, method=method)
    for row in (0, 16):
        alone = jweib.interval(x[row], "quantile", at=at, method=method)
        assert_allclose([alone.low, alone.high], [batch.low[row], batch.high[row]], rtol=1e-10)


def test_more_points_than_are_taken_in_turn():
    at = np.linspace(50, 250, 600)
    many = jweib.interval(SPRINGS, "reliability", at=at, method="wald")
    few = jweib.interval(SPRINGS, "reliability", at=at[::100], method="wald")
    assert_allclose([many.low[::100], many.high[::100]], [few.low, few.high], rtol=1e-12)


def test_a_commands_one_kernel_gives_every_small_sample_its_usual_pvalue():
    type_two = LifeData(np.minimum(SPRINGS, 189), SPRINGS <= 189)
    samples = [SPRINGS, type_two, censored(RNG, 12)]
    expected = [jweib.gof_test(sample, n_resamples=199).pvalue for sample in samples]
    with brief_process():
        assert jweib.gof_test(censored(RNG, 150), n_resamples=9).pvalue > 0
        with nothing_new():
            assert [jweib.gof_test(s, n_resamples=199).pvalue for s in samples] == expected


def test_serial_and_tiled_resamples_are_the_same(monkeypatch):
    def bounds(serial_draws):
        monkeypatch.setattr(_draws, "_SERIAL_DRAWS", serial_draws)
        _draws._memory.clear()
        found = jweib.interval(SPRINGS, method="bootstrap", n_resamples=1100)
        return found.low, found.high

    tiled, serial = bounds(0), bounds(10**9)
    assert_allclose(serial, tiled, rtol=1e-12)


def test_a_rehearsal_leaves_no_made_up_value_or_error_behind():
    double, runs = HostFunction(lambda x: 2 * x, object(), Effort.QUICK), []

    def work():
        value = np.asarray(double(np.float32(3)))
        runs.append(pretending())
        if value == 0:
            raise ZeroDivisionError
        return value

    assert rehearse(work) == rehearse(work) == 6
    assert runs[-2:] == [False, False] and not pretending()
    with pytest.raises(ZeroDivisionError):
        rehearse(lambda: 1 / 0)


def test_host_calls_follow_the_callers_settings():
    with jax.default_device(jax.devices()[0]):
        assert_allclose(jweib.fit(SPRINGS, shape=1.0).scale, SPRINGS.mean())
    with jax.disable_jit():
        assert_allclose(jweib.Weibull(2.0).sf(1.0), np.exp(-1))
