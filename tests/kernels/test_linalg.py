"""The small dense kernels against numpy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from longplan.kernels.linalg import cholesky, invert, sweep


def gram(size, rank):
    root = np.random.default_rng(size).normal(size=(size, rank))
    return root @ root.T


@pytest.mark.parametrize("scale", [1e-80, 1, 1e80])
@pytest.mark.parametrize("size", [1, 2, 7])
def test_the_leading_corner_is_inverted_from_its_lower_triangle(size, scale):
    matrix = scale * gram(size, 10)
    buffer = np.tril(np.pad(matrix, (0, 2), constant_values=5.0))
    assert invert(buffer, size) == pytest.approx(np.linalg.slogdet(matrix)[1])
    assert_allclose(buffer[:size, :size], np.linalg.inv(matrix))
    assert (buffer[size:, 0] == 5).all()


def test_a_semidefinite_matrix_has_a_factor_but_no_inverse():
    factor = gram(6, 3)
    assert cholesky(factor, 6) == 3
    assert_allclose(np.tril(factor) @ np.tril(factor).T, gram(6, 3), atol=1e-10)
    assert np.isnan(invert(gram(6, 3), 6))


def test_sweeping_every_element_gives_minus_the_inverse():
    matrix = gram(4, 9)
    for index in range(4):
        sweep(matrix, 4, index)
    assert_allclose(-matrix, np.linalg.inv(gram(4, 9)))
