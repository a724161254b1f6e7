"""What is translated briefly means what it does in Python and numpy."""

import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from longplan.kernels.jit import compiler, linking


def compiled(function):
    return linking.entry(function, compiler.OPTIONS)


def assert_same(function, cases, *arrays):
    fast = compiled(function)
    for case in cases:
        ours, expected = ([array.copy() for array in arrays] for _ in range(2))
        assert_array_equal(fast(*ours, *case), function(*expected, *case), err_msg=str(case))
        for pair in zip(ours, expected, strict=True):
            assert_array_equal(*pair, err_msg=str(case))


def test_views_and_elements():
    def move(array, i, j):
        array[i, j, -1] = array[j, 0, i] + array[i][j:][0][i] + array[:, j][i, 1] + 0.5
        views = array[i].size, array[i:].size, array[:j].size, array[i, i:j].size
        return (*views, len(array[i, j, j:i]), array[i, j][-2], array[i, j:].shape[0])

    assert_same(move, itertools.product(range(-3, 3), repeat=2), np.arange(60).reshape(3, 4, 5))


def test_slices_are_clipped_to_the_array():
    def negate(array, start, stop):
        view = array[start:stop]
        for row in range(len(view)):
            view[row, 1] = -view[row, 1]
        return view.size

    ends = itertools.product([-9, -4, -1, 0, 2, 4, 9], repeat=2)
    assert_same(negate, ends, np.arange(12.0).reshape(4, 3))


def test_ranges():
    def walk(start, stop, step):
        digits = last = 0
        for i in range(start, stop, step):
            for j in range(i):
                digits = (3 * digits + j) % 1009
            last = i
        for i in range(start, stop):
            stop -= 1  # the range was made before
            if i == 3:
                continue
            digits += i
        return digits, last

    assert_same(walk, itertools.product([-3, 0, 5], [-4, 0, 5, 6], [-2, -1, 1, 3]))


def test_variables_that_are_set_on_one_path_or_in_an_earlier_turn():
    def carry(array, turns):
        total = 0.0
        for turn in range(turns):
            if turn % 3 == 0:
                earlier = array[turn]
            total += earlier[1]
        return total

    assert_same(carry, [(0,), (1,), (4,)], np.arange(12.0).reshape(4, 3))


def test_min_max_int_and_bool():
    def convert(x, y, k):
        return max(x, y), min(x, y), float(max(k, x)), float(int(0.7 * k)), 1.0 if x else x**2

    numbers = [math.nan, -math.inf, -1.5, 0.0, 2.0]
    assert_same(convert, itertools.product(numbers, numbers, [-4, 0, 3]))


def test_an_index_out_of_bounds_in_a_callee_reaches_python():
    def take(array, index) -> float:
        return array[index]

    options = compiler.OPTIONS | {"boundscheck": True}
    inner = linking.callee(take, options)
    with pytest.raises(IndexError):
        linking.entry(lambda array: inner(array, 5), options)(np.zeros(2))
