import numba
import pytest

from bayesrf._jit import kernel


def test_a_kernel_runs_where_no_cache_can_be_written(monkeypatch):
    def double(x):
        return 2 * x

    monkeypatch.setattr("numba.core.caching.CacheImpl._locator_classes", [])
    with pytest.raises(RuntimeError):
        numba.njit(cache=True)(double)
    assert kernel(double)(2.5) == 5
