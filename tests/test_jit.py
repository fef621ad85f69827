"""The kernels rest on numba's private option ``_nrt``, for which there is no public one."""

import numba
import numpy as np
import pytest

from bayesrf._jit import kernel, lean_kernel

CHANGED = "numba's option _nrt has changed; see bayesrf/_jit.py"


def compiled(decorator, source, **names):
    """From text, for which numba keeps no cache that could hide a change."""
    return decorator(eval(source, {"np": np, **names}))


def test_a_lean_kernel_has_no_runtime_to_make_arrays_with():
    assert compiled(kernel, "lambda n: np.ones(n).sum()")(3) == 3
    with pytest.raises(numba.NumbaError):
        compiled(lean_kernel, "lambda n: np.ones(n).sum()")(3)
        pytest.fail(CHANGED)


def test_a_kernel_keeps_its_runtime_when_a_lean_one_calls_it_first():
    inner = compiled(kernel, "lambda n: np.arange(n).sum()")
    assert compiled(lean_kernel, "lambda n: inner(n)", inner=inner)(4) == 6, CHANGED
