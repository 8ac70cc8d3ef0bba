"""Kernels give the right answer, with one warning, under a Numba that lacks one of the internal parts that we use."""

import sys
import warnings

import numpy as np
import pytest
from numba.core.codegen import CPUCodeLibrary
from numba.core.errors import TypingError
from skyhaul.core.kernels import cache, fallback
from skyhaul.core.kernels.compiled import PartialKernel, inlined, kernel

READ_ON_IMPORT = ["caching.NullCache", "serialize._numba_unpickle", "codegen.JITCodeLibrary"]
READ_ON_USE = [
    "cpu._options_mixin._nrt",
    "compiler.CompileResult._rebuild",
    "compiler.CompileResult._reduce",
    "codegen.CPUCodegen._function_pass_manager",
]


@pytest.fixture
def warned(monkeypatch, tmp_path):
    """The warnings of a process that has given none so far, and has an empty cache."""
    kernel(lambda: 0)  # imports the shortcuts
    monkeypatch.setattr(fallback, "_has_warned", False)
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield caught


def quotients():
    @inlined
    def divide(top, bottom):
        return top / bottom

    @kernel
    def share(top, bottom):
        return divide(top, bottom)

    six_over = PartialKernel(share, 6.0)
    return [six_over(4.0), six_over(0.0)]


def test_the_installed_numba_has_every_part(warned, tmp_path):
    assert quotients() == [1.5, np.inf]
    assert [str(warning.message) for warning in warned] == []
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("part", READ_ON_IMPORT + READ_ON_USE)
def test_a_missing_part_is_done_without(warned, monkeypatch, part):
    monkeypatch.delattr(f"numba.core.{part}")
    monkeypatch.setattr(CPUCodeLibrary, "_optimize_functions", lambda *_: None)  # Numba's own use of the last part
    if part in READ_ON_IMPORT:
        for module in ("dispatchers", "cache", "libraries"):
            monkeypatch.delitem(sys.modules, f"skyhaul.core.kernels.{module}")
            monkeypatch.delattr(f"skyhaul.core.kernels.{module}")
    assert quotients() == [1.5, np.inf]
    [warning] = warned
    assert part.rpartition(".")[2] in str(warning.message)


def test_a_fault_in_a_kernel_is_not_blamed_on_numba(warned):
    with pytest.raises(TypingError, match="no_such_field"):
        kernel(lambda number: number.no_such_field)(1)
    assert warned == []
