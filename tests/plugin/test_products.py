"""The matrix products against numpy's, in every layout."""

import itertools

import numpy as np
import pytest

from spatial_demog.core.products import gram, product


def layouts(rng, rows, columns, kind):
    big = rng.normal(size=(2 * rows, 2 * columns)).astype(kind)
    part = big[:rows, :columns]
    return [part, part.copy(), np.asfortranarray(part), big[::2, ::2], part[::-1]]


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_products_equal_numpys(kind):
    rng = np.random.default_rng(1)
    for rows, inner, columns in itertools.product((0, 1, 5), (0, 1, 4), (0, 1, 7)):
        for left in layouts(rng, rows, inner, kind):
            np.testing.assert_allclose(gram(left), left.T @ left, atol=1e-5)
            for right in layouts(rng, inner, columns, kind):
                found = product(left, right)
                assert found.dtype == kind and found.shape == (rows, columns)
                np.testing.assert_allclose(found, left @ right, atol=1e-5)
