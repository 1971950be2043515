"""Compile every public function for A100 cards with XLA's CUDA compiler. It needs no GPU.

python benchmarks/gpu_check.py [--write] [CASE ...]

Nothing is run, so nothing is timed. `make gpu-check` installs the compiler.
"""

import argparse
import multiprocessing
import os
import platform
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

BUDGET_MB, ROWS_A_CARD, LENGTH, CARDS = 1024, 2**18, 30, 4
os.environ.update(JAX_PLATFORMS="cpu", JWEIB_MEMORY_MB=str(BUDGET_MB), TF_CPP_MIN_LOG_LEVEL="3")
sys.path.append(str(Path(__file__).parents[1] / "tests"))

import jax  # noqa: E402
import jax.numpy as jnp  # noqa: E402
import numpy as np  # noqa: E402
from contract import SMOOTH, as_vector, resampled  # noqa: E402
from jax.experimental import topologies  # noqa: E402
from jax.sharding import AbstractMesh, AxisType, Mesh  # noqa: E402
from pages import publish, table  # noqa: E402

A100 = """
gpu_device_info {
  threads_per_block_limit: 1024 threads_per_warp: 32 threads_per_core_limit: 2048
  shared_memory_per_block: 49152 shared_memory_per_block_optin: 166912
  shared_memory_per_core: 167936 core_count: 108 fpus_per_core: 64 clock_rate_ghz: 1.41
  block_dim_limit_x: 2147483647 block_dim_limit_y: 65535 block_dim_limit_z: 65535
  memory_bandwidth: 2039000000000 l2_cache_size: 41943040 device_memory_size: 85056798720
  registers_per_core_limit: 65536 registers_per_block_limit: 65536
  cuda_compute_capability { major: 8 }
}
platform_name: "CUDA" dnn_version_info { major: 9 minor: 10 } device_description_str: "A100 80GB"
"""


class Layout(NamedTuple):
    dtype: type
    axes: AxisType | None


LAYOUTS = {
    "one card, float64": Layout(np.float64, None),
    "explicit axes, float32": Layout(np.float32, AxisType.Explicit),
    "auto axes, float32": Layout(np.float32, AxisType.Auto),
}
CASES = SMOOTH | resampled()
# A program with each fault. If the compiler's output changes so that one is missed, the run fails.
CONTROLS: dict[str, Callable[[jax.Array], jax.Array]] = {
    "over budget": lambda x: jnp.sort(jnp.sin(x[:, :, None] * jnp.arange(99))).sum(axis=1),
    "gathered": lambda x: jnp.sort(x, axis=0),
    "TF32": lambda x: x @ np.linspace(0, 1, LENGTH * 64, dtype=x.dtype).reshape(LENGTH, 64),
    "host callback": lambda x: jax.pure_callback(
        np.sin, jax.ShapeDtypeStruct((), x.dtype), x[0, 0]
    ),
}


@cache
def cards() -> list[Any]:
    jax.default_backend = lambda: "gpu"  # so that jweib takes its accelerator branches
    topology = topologies.get_topology_desc(
        "a100", "cuda", target_config=A100, topology=f"1x1x{CARDS}"
    )
    return topology.devices


def moves_rows(program: str) -> bool:
    """Whether cards exchange more than the few numbers that end a loop or take a branch."""
    exchange = r"= (.*?) (?:all-gather|all-to-all|all-reduce|collective-permute)(?:-start)?\("
    shapes = re.findall(r"\[([\d,]+)\]", " ".join(re.findall(exchange, program)))
    return any(np.prod([int(length) for length in s.split(",")]) > 2 * CARDS for s in shapes)


def rounds_products(program: str) -> bool:
    """Whether a float32 matrix product is left at the default precision, which is TF32."""
    products = re.findall(r"= \(?f32\[.*(?: dot\(| convolution\(|__cublas\$(?:gemm|lt)).*", program)
    return any("highest" not in line.lower() or "tf32" in line.lower() for line in products)


def examine(function: Callable[[jax.Array], jax.Array], layout: Layout) -> tuple[float, list[str]]:
    """The megabytes of working memory on each card, and the faults."""
    place: Any = jax.sharding.SingleDeviceSharding(cards()[0])
    current = AbstractMesh((), ())
    if layout.axes is not None:
        place = jax.NamedSharding(Mesh(cards(), "rows", (layout.axes,)), jax.P("rows"))
    if layout.axes == AxisType.Explicit:  # as `jax.set_mesh` does
        current = place.mesh.abstract_mesh
    with jax.enable_x64(layout.dtype == np.float64), jax.sharding.use_abstract_mesh(current):
        shape = ROWS_A_CARD * place.num_devices, LENGTH
        batch = jax.ShapeDtypeStruct(shape, layout.dtype, sharding=place)
        traced = jax.jit(function).trace(batch)
        if re.search(r"(callback|debug_print)\[", str(traced.jaxpr)):  # to lower one needs a card
            return np.nan, ["host callback"]
        compiled = traced.lower(lowering_platforms=("cuda",)).compile()
    program, size = compiled.as_text(), compiled.memory_analysis().temp_size_in_bytes / 2**20
    whole = layout.axes is not None and compiled.output_shardings.is_fully_replicated
    found = {
        "over budget": size > BUDGET_MB,
        "gathered": whole or moves_rows(program),
        "TF32": rounds_products(program),
    }
    return size, [fault for fault, present in found.items() if present]


def control(fault: str) -> bool:
    return fault in examine(CONTROLS[fault], LAYOUTS["auto axes, float32"])[1]


def check(name: str) -> tuple[list[str], bool]:
    """A row of the table, and whether it is free of faults."""
    outcomes = [examine(jax.vmap(as_vector(CASES[name])), layout) for layout in LAYOUTS.values()]
    function, _, variant = name.partition("/")
    cells = [", ".join([f"{size:,.0f}", *(f"**{f}**" for f in found)]) for size, found in outcomes]
    title = f"`{function}`" + (f", {variant}" if variant else "")
    return [title, *cells], not any(found for _, found in outcomes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help="; ".join(CASES))
    parser.add_argument("--write", action="store_true", help="update docs/devices.md")
    args = parser.parse_args()
    if unknown := [name for name in args.cases if name not in CASES]:
        parser.error(f"there is no case {unknown[0]!r}")
    if args.write and args.cases:
        parser.error("--write needs every case")
    rows, failed = [], []
    print(table(["MB on each card", *LAYOUTS], []), flush=True)
    workers = min(os.cpu_count() or 1, 4)
    with multiprocessing.get_context("spawn").Pool(workers) as pool:
        for fault, seen in zip(CONTROLS, pool.map(control, CONTROLS), strict=True):
            if not seen:
                raise SystemExit(f"the check missed a planted fault: {fault}")
        for row, passed in pool.imap(check, args.cases or CASES):
            print(f"| {' | '.join(row)} |", flush=True)
            rows.append(row)
            failed += [] if passed else [row[0]]
    if failed:
        raise SystemExit(f"faults in {'; '.join(failed)}")
    versions = f"Python {platform.python_version()}, JAX {jax.__version__}"
    verdict = f"{versions}: within {BUDGET_MB:,} MB, and no gathered batch, TF32 or host callback."
    print(f"\n{verdict}")
    if args.write:
        text = table(["MB on each card", *LAYOUTS], rows)
        publish("devices.md", "gpu-check", f"{verdict}\n\n{text}")


if __name__ == "__main__":
    main()
