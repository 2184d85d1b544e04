"""Finding another installation to run beside this one, and what the kernels of both are compiled for."""

import platform
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

from llvmlite import binding
from numba import config

from fadeline.clients.launching import Installation
from fadeline.offline.errors import UsageError

_WHERE = "import fadeline.engine; print(fadeline.engine.__file__)"
_IMPORT_S = 120
_SIXTEEN_LANES = """
define <16 x i32> @sum(<16 x i32> %a, <16 x i32> %b) {
    %sum = add <16 x i32> %a, %b
    ret <16 x i32> %sum
}
"""


def find(path: Path) -> tuple[Installation, Path]:
    """From its Python, its `fadeline` command, its environment or a folder for PYTHONPATH. Also gives its package."""
    installation = _guess(path.absolute())  # not resolved: an environment's Python is a link
    try:
        command = [installation.python, "-P", "-c", _WHERE]
        found = subprocess.run(
            command, env=installation.environment, capture_output=True, text=True, timeout=_IMPORT_S, input=""
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise _refusal(path, f"it cannot be run: {error}") from None
    engine = Path(found.stdout.strip())
    if found.returncode or engine.name != "__init__.py":
        raise _refusal(path, f"Fadeline cannot be imported there: {''.join(found.stderr.splitlines()[-1:]):.200}")
    if installation.python_path and not engine.is_relative_to(installation.python_path):
        raise _refusal(path, f"with it on PYTHONPATH, Fadeline still comes from {engine.parent}")
    return installation, engine.parents[1]


def _guess(path: Path) -> Installation:
    if (path / "fadeline/engine").is_dir():
        return Installation(sys.executable, str(path))
    for python in (path / "bin/python", path / ".venv/bin/python"):
        if python.is_file():
            return Installation(str(python))
    if not path.is_file():
        raise _refusal(path, "it holds no installation" if path.is_dir() else "no such file or folder")
    if not path.name.startswith("fadeline"):
        return Installation(str(path))
    with path.open(errors="replace") as script:
        named = script.readline(4096).removeprefix("#!").split()
    if named and Path(named[0]).name.startswith("python"):
        return Installation(named[0])
    return Installation(shutil.which("python", path=path.resolve().parent) or str(path))


def _refusal(path: Path, problem: str) -> UsageError:
    ways = "Give another installation's Python, its fadeline command, or a folder that holds the package fadeline"
    return UsageError(f"--beside {path}: {problem}. {ways}.")


@cache
def vector_unit() -> str:
    """AVX-512 or AVX2, as NUMBA_CPU_NAME and NUMBA_CPU_FEATURES leave it, or else the kind of processor."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    name = binding.get_host_cpu_name() if config.CPU_NAME is None else config.CPU_NAME
    features = binding.get_host_cpu_features().flatten() if config.CPU_FEATURES is None else config.CPU_FEATURES
    machine = binding.Target.from_default_triple().create_target_machine(name, features)
    assembly = machine.emit_assembly(binding.parse_assembly(_SIXTEEN_LANES))
    return "AVX-512" if "zmm" in assembly else "AVX2" if "ymm" in assembly else platform.machine()
