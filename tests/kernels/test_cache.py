"""The cache of machine code: stale, damaged or on a full disk, it costs only a compilation."""

import ast
import os
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import suretune

PACKAGE = Path(suretune.__file__).parent


def printed(program, folder, **options):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    command = [sys.executable, "-B", program]
    return subprocess.check_output(
        command, cwd=folder, env=environment, text=True, **options
    ).split()


def test_a_change_to_any_file_of_the_kernels_recompiles(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "suretune", ignore=shutil.ignore_patterns("__pycache__"))
    kernels = tmp_path / "suretune" / "kernels"
    (kernels / "scaling.py").write_text(
        "from suretune.kernels.compiled import compiled\n"
        "from suretune.kernels.factor import FACTOR\n"
        "scaled = compiled(lambda x: FACTOR * x)\n"
    )
    (tmp_path / "main.py").write_text(
        "from suretune.kernels.scaling import scaled\n"
        "print(scaled(21), len(scaled.stats.cache_hits))"
    )
    (kernels / "factor.py").write_text("FACTOR = 2")
    assert printed("main.py", tmp_path) == ["42", "0"]
    assert printed("main.py", tmp_path) == ["42", "1"]
    (kernels / "factor.py").write_text("FACTOR = 3")
    assert printed("main.py", tmp_path) == ["63", "0"]


def test_kernels_take_only_type_aliases_from_the_rest_of_the_package():
    """Anything else would be compiled in, and the cache's stamp would miss a change to it."""
    imported = set()
    for path in (PACKAGE / "kernels").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            module = getattr(node, "module", None) or ""
            if module.startswith("suretune") and not module.startswith("suretune.kernels"):
                imported |= {alias.name for alias in node.names}
    assert imported == {"Array", "Shape"}


@pytest.mark.long
def test_a_full_or_damaged_cache_costs_only_a_compilation(tmp_path):
    (tmp_path / "kernel.py").write_text(
        "from suretune.kernels.compiled import compiled\n"
        "print((double := compiled(lambda x: 2 * x))(21), len(double.stats.cache_hits))"
    )

    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

    def twice():
        return [printed("kernel.py", tmp_path) for _ in range(2)]

    assert printed("kernel.py", tmp_path, preexec_fn=fill_disk)[0] == "42"
    assert twice() == [["42", "0"], ["42", "1"]]
    for pattern in ("*.nbi", "*.nbc"):
        (path,) = tmp_path.rglob(pattern)
        content = path.read_bytes()
        path.write_bytes(
            content[:40] if pattern == "*.nbi" else content[:900] + bytes(99) + content[999:]
        )
        assert twice() == [["42", "0"], ["42", "1"]]
