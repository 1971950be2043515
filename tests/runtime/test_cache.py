"""The cache of compiled kernels: hits, safety, damage, pruning and bad disks."""

import errno
import json
import logging
import os
import platform
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import SPRINGS

import jweib
from jweib.numerics._elementary import exprel
from jweib.runtime import _cache, _cache_keys
from jweib.runtime._compiling import HostFunction
from jweib.runtime._effort import Effort
from jweib.runtime._mappings import is_crowded

posix = pytest.mark.skipif(not hasattr(os, "geteuid"), reason="needs POSIX permissions")
X = np.float32([0.5, 1.0])


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("JWEIB_CACHE", str(tmp_path / "kernels"))
    return tmp_path / "kernels"


def traces_in_a_new_process(name="exprel"):
    """Whether a function that starts with nothing in memory had to be traced."""
    traced = []
    value = HostFunction(lambda x: traced.append(1) or exprel(x), name, Effort.QUICK)(X)
    assert_allclose(value, np.expm1(X) / X, rtol=1e-6)
    return bool(traced)


def test_a_second_process_compiles_nothing_of_fits_laws_and_regressions():
    code = """if True:
        import json, sys, jax, numpy as np, jweib
        compiled = []
        jax.monitoring.register_event_duration_secs_listener(
            lambda event, _, **k: "backend_compile" in event and compiled.append(k["fun_name"])
        )
        x = np.array(json.loads(sys.argv[1]))
        values = jweib.fit(x).dist.sf(150), jweib.regress(x, np.arange(10) % 3).shape
        print(json.dumps([values, compiled]))
    """
    expected = jweib.fit(SPRINGS).dist.sf(150), jweib.regress(SPRINGS, np.arange(10) % 3).shape
    done = subprocess.run(
        [sys.executable, "-c", code, json.dumps(SPRINGS.tolist())], capture_output=True, check=True
    )
    assert json.loads(done.stdout) == [list(expected), []] and done.stderr == b""


def test_off_keeps_nothing_and_the_default_follows_xdg(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("JWEIB_CACHE", "off")
    assert traces_in_a_new_process() and traces_in_a_new_process()
    assert not list(tmp_path.iterdir())
    monkeypatch.delenv("JWEIB_CACHE")
    assert traces_in_a_new_process() and not traces_in_a_new_process()
    assert len(list((tmp_path / "jweib").iterdir())) == 1


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-9], lambda b: b[:99] + b"?" + b[100:]]
)
def test_a_damaged_entry_is_replaced(folder, damage):
    traces_in_a_new_process()
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert traces_in_a_new_process() and not traces_in_a_new_process()


def test_an_entry_under_another_name_is_not_loaded(folder):
    _cache.save(b"one", 1)
    (entry,) = folder.iterdir()
    entry.rename(folder / _cache._file_name(b"two"))
    assert _cache.load(b"two") is None


@posix
@pytest.mark.parametrize("mode", [0o770, 0o707, 0o1777])
def test_a_folder_that_others_can_write_is_not_used(folder, mode, caplog):
    _cache.save(b"key", 1)
    folder.chmod(mode)
    with caplog.at_level(logging.WARNING, "jweib"):
        assert _cache.load(b"key") is None and traces_in_a_new_process()
    assert len(list(folder.iterdir())) == 1 and caplog.text.count("another user can write") == 1
    folder.chmod(0o755)
    assert _cache.load(b"key") == 1


@posix
def test_entries_of_another_owner_or_open_to_others_are_not_loaded(folder, monkeypatch):
    _cache.save(b"key", 1)
    (entry,) = folder.iterdir()
    entry.chmod(0o666)
    assert _cache.load(b"key") is None
    entry.chmod(0o644)
    if os.geteuid() == 0:
        os.chown(folder, 12345, -1)
    else:
        monkeypatch.setattr(os, "geteuid", lambda: 12345)
    assert _cache.load(b"key") is None


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS])
def test_a_full_or_read_only_disk_still_serves_what_it_has(folder, monkeypatch, code):
    def refuse(*_, **__):
        raise OSError(code, os.strerror(code))

    traces_in_a_new_process()
    monkeypatch.setattr(os, "replace", refuse)
    monkeypatch.setattr(os, "utime", refuse)
    assert not traces_in_a_new_process() and traces_in_a_new_process("another")
    assert len(list(folder.iterdir())) == 1 and _cache.take_save_error().errno == code


def test_a_file_in_place_of_the_folder_is_left_alone(folder):
    folder.write_text("mine")
    assert traces_in_a_new_process() and folder.read_text() == "mine"


def test_pruning_drops_the_least_recently_used_and_only_our_own(folder, monkeypatch):
    monkeypatch.setenv("JWEIB_CACHE_MB", "1")
    for age, key in enumerate([b"c", b"b", b"a"], 1):
        _cache.save(key, bytes(300_000))
        os.utime(folder / _cache._file_name(key), (time.time() - age,) * 2)
    notes, part = folder / "notes.kernel", folder / f"{_cache._file_name(b'x')}.{'0' * 16}.part"
    for path in (notes, part):
        path.write_bytes(bytes(2_000_000))
        os.utime(path, (0, 0))
    _cache.load(b"a")
    _cache.save(b"d", bytes(300_000))
    assert [key for key in (b"a", b"b", b"c", b"d") if _cache.load(key)] == [b"a", b"c", b"d"]
    assert notes.exists() and not part.exists()


def test_concurrent_writers_and_pruners_never_show_half_an_entry(folder, monkeypatch):
    monkeypatch.setenv("JWEIB_CACHE_MB", "1")

    def use(turn):
        key = bytes([turn % 8])
        _cache.save(key, key * 200_000)
        return _cache.load(key) in (None, key * 200_000)

    _cache.take_save_error()
    with ThreadPoolExecutor(8) as pool:
        assert all(pool.map(use, range(200)))
    assert _cache.take_save_error() is None
    assert sum(path.stat().st_size for path in folder.iterdir()) <= 2**20


def test_the_key_follows_the_processor_and_not_the_host_name(folder, tmp_path, monkeypatch):
    def key_on(flags, megahertz, host):
        (info := tmp_path / "cpuinfo").write_text(f"cpu MHz\t: {megahertz}\nflags\t: {flags}\n")
        with monkeypatch.context() as patch:
            patch.setattr(_cache_keys.processor, "__defaults__", (info,))
            patch.setattr(platform, "node", lambda: host)
            patch.setattr(_cache_keys, "_installation", _cache_keys._installation.__wrapped__)
            return _cache_keys.key_of("kernel")

    assert key_on("avx2", 2000, "a") == key_on("avx2", 3100, "b") != key_on("avx2 fma", 2000, "a")


def test_a_setting_that_changes_the_draws_changes_the_kernel():
    def draw():
        return jweib.Weibull(1.0).sample(3, 4)

    usual = draw()
    with jax.threefry_partitionable(False):
        assert not np.any(draw() == usual)
    assert np.array_equal(draw(), usual)


def test_nothing_of_a_users_is_kept(folder):
    secret = np.arange(5000.0)
    assert jweib.simulate(lambda key: jax.random.uniform(key) * 0 + secret.sum(), 2)[0] == 12497500
    assert not folder.exists()


def test_a_process_near_its_limit_of_mappings_is_noticed(tmp_path):
    assert not is_crowded(tmp_path)
    for folder in ("sys/vm", "self"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "sys/vm/max_map_count").write_text("100\n")
    for lines, crowded in (10, False), (90, True):
        (tmp_path / "self/maps").write_text("a mapping\n" * lines)
        assert is_crowded(tmp_path) == crowded
