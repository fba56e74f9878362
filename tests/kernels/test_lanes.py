import pytest

from mcpower.catalogue import ranks


@pytest.mark.slow
def test_the_hot_loops_compile_to_vector_instructions():
    from benchmarks.vectors import hot_kernels, vector_share

    assert ranks._count_peaks in hot_kernels()
    for kernel, arguments in hot_kernels().items():
        assert vector_share(kernel, arguments) > 0.5, kernel.__name__
