"""Equation 26 without each gage in turn, at any model error variance, with no refitting.

Leaving out a gage is the same as giving it a coefficient of its own. With Z = [X, y], that lowers
the Gram matrix Z' Lambda^-1 Z by a a' / d, where a is the gage's row of Lambda^-1 Z and d its
diagonal element of Lambda^-1. The two classes here differ in how those follow the variance.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg

from regionalize.arrays import FloatArray, IntArray
from regionalize.regression.least_squares import cholesky_factor

_BLOCK_CELLS = 200_000
_WIDEST_SPAN = 0.05


@dataclass(frozen=True)
class RotatedRefits:
    """Exact: in the eigenvectors of the sampling covariance, Lambda is always diagonal."""

    rows: IntArray
    rotated: FloatArray
    products: FloatArray
    spectrum: FloatArray
    loadings: FloatArray

    @classmethod
    def in_blocks(cls, data: FloatArray, sampling: FloatArray, rows: IntArray) -> Iterator[Self]:
        """`sampling` is a matrix, or a vector for its diagonal."""
        count = len(data)
        spectrum, vectors = sampling, None
        if sampling.ndim == 2:
            spectrum, vectors = linalg.eigh(sampling, driver="evd", check_finite=False)
            spectrum, data = np.maximum(spectrum, 0), vectors.T @ data
        products = (data[:, :, None] * data[:, None, :]).reshape(count, -1)
        size = max(_BLOCK_CELLS // count, 32)
        for block in (rows[start : start + size] for start in range(0, len(rows), size)):
            loadings = (
                1.0 * (block[:, None] == np.arange(count)) if vectors is None else vectors[block]
            )
            yield cls(block, data, products, spectrum, loadings)

    def grams(self, variance: FloatArray) -> FloatArray:
        return _without_gage(*self._parts(variance)[1:])

    def equation_26(self, variance: FloatArray) -> tuple[FloatArray, FloatArray]:
        weights, whole, own, precision = self._parts(variance)
        contrast = _contrast(_without_gage(whole, own, precision))
        own_coefficient = (own * contrast).sum(axis=1) / precision
        residuals = contrast @ self.rotated.T - own_coefficient[:, None] * self.loadings
        weighted = residuals * weights
        return np.einsum("ij,ij->i", weighted, residuals), np.einsum("ij,ij->i", weighted, weighted)

    def _parts(self, variance: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        width = self.rotated.shape[1]
        weights = 1 / (self.spectrum + variance[:, None])
        weighted = self.loadings * weights
        whole = (weights @ self.products).reshape(-1, width, width)
        precision = np.einsum("ij,ij->i", weighted, self.loadings)
        return weights, whole, weighted @ self.rotated, precision


@dataclass(frozen=True)
class InterpolatedRefits:
    """For thousands of gages, where three inversions are much quicker than the eigenvectors.

    One gage among so many barely moves the variance, and over so short a span a parabola follows
    each Gram matrix to about one part in a million, or better.
    """

    rows: IntArray
    start: float
    parabolas: FloatArray
    """Coefficients of each refit's Gram matrix in powers of (v - start)."""

    @classmethod
    def around(
        cls, variance: float, data: FloatArray, sampling: FloatArray, rows: IntArray
    ) -> Self | None:
        """`variance` is that of the fit to all gages. None if some gage moves it too far."""
        if variance == 0:
            return None
        whole, own, precision = _inverted(data, sampling, variance)
        nodes = [_without_gage(whole, own[rows], precision[rows])]
        contrast = _contrast(whole[None])[0]
        fall = np.sum((own @ contrast) ** 2)
        target = len(data) - data.shape[1]
        steps = (_quadratic_forms(nodes[0], _contrast(nodes[0])) - target) / fall
        span = np.abs(steps).max()
        if not 0 < span < _WIDEST_SPAN * variance:
            return None
        offsets = np.array([0, -0.5, -1]) * span
        for offset in offsets[1:]:
            whole, own, precision = _inverted(data, sampling, variance + offset)
            nodes.append(_without_gage(whole, own[rows], precision[rows]))
        weights = np.linalg.inv(np.vander(offsets, increasing=True))
        return cls(rows, variance, np.tensordot(weights, nodes, axes=1))

    def grams(self, variance: FloatArray) -> FloatArray:
        offset = (variance - self.start)[:, None, None]
        constant, linear, square = self.parabolas
        return constant + offset * (linear + offset * square)

    def equation_26(self, variance: FloatArray) -> tuple[FloatArray, FloatArray]:
        grams, offset = self.grams(variance), (variance - self.start)[:, None, None]
        contrast, slopes = _contrast(grams), self.parabolas[1] + 2 * offset * self.parabolas[2]
        return _quadratic_forms(grams, contrast), -_quadratic_forms(slopes, contrast)


def solve_each(matrices: FloatArray, vectors: FloatArray) -> FloatArray:
    return np.linalg.solve(matrices, vectors[:, :, None])[:, :, 0]


def _without_gage(whole: FloatArray, own: FloatArray, precision: FloatArray) -> FloatArray:
    return whole - own[:, :, None] * own[:, None, :] / precision[:, None, None]


def _contrast(grams: FloatArray) -> FloatArray:
    """What turns a row of Z into its residual: minus the coefficients, then 1."""
    return np.column_stack(
        [-solve_each(grams[:, :-1, :-1], grams[:, :-1, -1]), np.ones(len(grams))]
    )


def _quadratic_forms(matrices: FloatArray, vectors: FloatArray) -> FloatArray:
    return np.einsum("ij,ijk,ik->i", vectors, matrices, vectors)


def _inverted(
    data: FloatArray, sampling: FloatArray, variance: float
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Z' Lambda^-1 Z, Lambda^-1 Z, and the diagonal of Lambda^-1."""
    root, _ = linalg.lapack.dtrtri(cholesky_factor(sampling, variance), lower=1, overwrite_c=1)
    whitened = root @ data
    return whitened.T @ whitened, root.T @ whitened, np.einsum("ij,ij->j", root, root)
