"""Least squares for thousands of subsets of terms at once, under one sampling covariance.

In the eigenvectors of the sampling covariance, Lambda is diagonal for every model error variance
v. So [X y]' Lambda^-1 [X y] is formed once for all terms, on a grid of v, and a subset costs only
a few factorizations of its own rows and columns of that matrix, however many gages there are.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from regionalize.arrays import FloatArray, IntArray
from regionalize.errors import FitError
from regionalize.regression.least_squares import Errors, solve
from regionalize.regression.search.selection_settings import Criterion

# The grid of v has 2^7 steps, from far below any model's error to above the worst model's.
_HALVINGS = 7
_GRID_SPAN = 1e8
# Keeps a subset with redundant terms factorable. Its VIF then rules it out.
_RIDGE = 1e-11
_BLOCK_CELLS = 500_000


@dataclass(frozen=True)
class Assessment:
    """A row for each subset, and a column for each of its terms."""

    score: FloatArray
    t_values: FloatArray
    vif: FloatArray


class SubsetScreen:
    """Scores subsets of a design's terms. A subset lists them by number, from 0."""

    def __init__(self, design: FloatArray, response: FloatArray, errors: Errors) -> None:
        self.errors = errors
        self.count = count = len(response)
        terms = design[:, 1:]
        spread = np.where(np.ptp(terms, axis=0) > 0, terms.std(axis=0), np.inf)
        scores = (terms - terms.mean(axis=0)) / spread
        self.data = np.column_stack([np.ones(count), scores, response - response.mean()])
        self.moments = _ridged(self.data.T @ self.data / count)

        self.root_weights = errors.relative_variances(count)[:, None] ** -0.5
        self.spectrum, self.vectors = errors.sampling_variances(count), None
        self.rotated = self.data * self.root_weights
        if errors.sampling is not None and errors.sampling.ndim == 2:
            spectrum, self.vectors = linalg.eigh(errors.sampling, driver="evd", check_finite=False)
            self.spectrum, self.rotated = np.maximum(spectrum, 0), self.vectors.T @ self.rotated

        # No subset's v exceeds the total sum of squares, even with one degree of freedom.
        highest = 2 * self.rotated[:, -1] @ self.rotated[:, -1]
        self.grid = np.geomspace(highest / count / _GRID_SPAN, highest, 2**_HALVINGS + 1)
        self.grams = np.array([self._gram(variance) for variance in self.grid])

    def assess(self, subsets: IntArray, criterion: Criterion) -> Assessment:
        """Subsets of one size, each under its own model error variance."""
        columns = self._columns(subsets)
        cells = columns[:, :, None] * len(self.moments) + columns[:, None, :]
        variance = self._model_error(cells)
        gram = self._interpolated(cells, variance)
        covariance = np.linalg.inv(gram[:, :-1, :-1])
        coefficients = np.einsum("bij,bj->bi", covariance, gram[:, :-1, -1])
        moments = self.moments.take(cells[:, :-1, :-1])
        size = subsets.shape[1] + 1
        if criterion == "avp":
            score = variance + np.einsum("bij,bij->b", covariance, moments)
        elif criterion == "press":
            score = self._press(columns, variance)
        elif criterion == "cp":
            score = _quadratic_form(self._gram_of_all_terms.take(cells)) - self.count + 2 * size
        else:
            form = gram[:, -1, -1] - np.einsum("bi,bi->b", coefficients, gram[:, :-1, -1])
            determinant = np.interp(np.log(variance), np.log(self.grid), self._log_determinants)
            score = self._bic(form + determinant, size)
        t_values = coefficients / np.sqrt(np.abs(np.einsum("bii->bi", covariance)))
        vif = np.abs(np.einsum("bii->bi", np.linalg.inv(moments[:, 1:, 1:])))
        return Assessment(score, t_values[:, 1:], vif)

    def exact_bic(self, subset: IntArray) -> float:
        """The BIC of one subset, with equation 26 solved in place of the grid."""
        columns = self._columns(subset[None])[0]
        solution = solve(self.data[:, columns[:-1]], self.data[:, -1], self.errors)
        variance = max(solution.model_error_variance, self.grid[0])
        form = _quadratic_form(self._gram(variance)[np.ix_(columns, columns)])
        return float(self._bic(form + np.log(self.spectrum + variance).sum(), len(subset) + 1))

    def _bic(self, deviance: FloatArray, size: int) -> FloatArray:
        constant = self.count * np.log(2 * np.pi) - 2 * np.log(self.root_weights).sum()
        return deviance + constant + size * np.log(self.count)

    def _columns(self, subsets: IntArray) -> IntArray:
        """Columns of `data`: the intercept, the subset's terms, the response."""
        first = np.zeros((len(subsets), 1), int)
        return np.hstack([first, subsets + 1, first + len(self.moments) - 1])

    def _gram(self, variance: float) -> FloatArray:
        return _ridged(self.rotated.T @ (self.rotated / (self.spectrum + variance)[:, None]))

    def _at_nodes(self, cells: IntArray, nodes: IntArray) -> FloatArray:
        return self.grams.take(cells + (nodes * self.moments.size)[:, None, None])

    def _model_error(self, cells: IntArray) -> FloatArray:
        """Equation 26 by bisection of the grid, or equation 18 or 45 where those apply."""
        freedom = self.count - cells.shape[1] + 1
        if self.errors.sampling is None or self.errors.by_subtraction:
            squares = _quadratic_form(_ridged(self.rotated.T @ self.rotated).take(cells))
            return np.maximum(squares / freedom - self.spectrum.mean(), self.grid[0])
        nodes = np.zeros(len(cells), int)
        below, above = np.zeros(len(cells)), np.full(len(cells), np.inf)
        for step in 2 ** np.arange(_HALVINGS)[::-1]:
            # This ratio is 1 at the root, and nearly linear in v.
            ratio = freedom / _quadratic_form(self._at_nodes(cells, nodes + step))
            low = ratio < 1
            nodes += step * low
            below, above = np.where(low, ratio, below), np.where(low, above, ratio)
        return self.grid[nodes] + np.diff(self.grid)[nodes] * (1 - below) / (above - below)

    def _interpolated(self, cells: IntArray, variance: FloatArray) -> FloatArray:
        """Times the mean total variance, a Gram matrix hardly changes between nodes."""
        nodes = np.searchsorted(self.grid[1:-1], variance)
        share = (variance - self.grid[nodes]) / np.diff(self.grid)[nodes]
        totals, total = self.grid + self.spectrum.mean(), variance + self.spectrum.mean()
        lower, upper = (1 - share) * totals[nodes] / total, share * totals[nodes + 1] / total
        gram = lower[:, None, None] * self._at_nodes(cells, nodes)
        return gram + upper[:, None, None] * self._at_nodes(cells, nodes + 1)

    @cached_property
    def _log_determinants(self) -> FloatArray:
        return np.log(self.spectrum + self.grid[:, None]).sum(axis=1)

    @cached_property
    def _gram_of_all_terms(self) -> FloatArray:
        """Under the Lambda of the model with every term, which is the yardstick of Cp."""
        basis = linalg.orth(self.data[:, :-1], rcond=1e-9)
        if basis.shape[1] >= self.count:
            raise FitError(
                f"Cp needs a fit to all the candidates, and {self.count} gages are too few for "
                "that. List fewer candidates, or choose another criterion."
            )
        variance = solve(basis, self.data[:, -1], self.errors).model_error_variance
        return self._gram(max(variance, self.grid[0]))

    def _press(self, columns: IntArray, variance: FloatArray) -> FloatArray:
        """Equation 51, with v held at the nearest node while each gage is left out."""
        nodes = np.searchsorted(np.sqrt(self.grid[:-1] * self.grid[1:]), variance)
        press = np.empty(len(columns))
        for node in np.unique(nodes):
            weights = 1 / (self.spectrum + self.grid[node])
            weighted = self.rotated * weights[:, None]
            if self.vectors is None:
                weighted = weighted * self.root_weights
                precision = weights * self.root_weights[:, 0] ** 2
            else:
                weighted, precision = self.vectors @ weighted, self.vectors**2 @ weights
            rows = np.flatnonzero(nodes == node)
            blocks = 1 + len(rows) * columns.shape[1] * self.count // _BLOCK_CELLS
            for block in np.array_split(rows, blocks):
                press[block] = self._deleted_squares(columns[block], node, weighted, precision)
        return press

    def _deleted_squares(
        self, columns: IntArray, node: int, weighted: FloatArray, precision: FloatArray
    ) -> FloatArray:
        """`weighted` is Lambda^-1 [X y], and `precision` the diagonal of Lambda^-1."""
        used = columns[:, :-1]
        covariance = np.linalg.inv(self.grams[node][used[:, :, None], used[:, None, :]])
        design, weighted_design = self.data.T[used], weighted.T[used]
        pulls = covariance @ weighted_design
        coefficients = (pulls @ self.data[:, -1])[:, None, :]
        residuals = self.data[:, -1] - (coefficients @ design)[:, 0]
        weighted_residuals = weighted[:, -1] - (coefficients @ weighted_design)[:, 0]
        left = precision - np.einsum("bpn,bpn->bn", weighted_design, pulls)
        # Where the fit cannot do without a gage, that gage has no prediction.
        left = np.where(left > 1e-8 * precision, left, np.nan)
        deleted = residuals + np.einsum("bpn,bpn->bn", design, pulls) * weighted_residuals / left
        return np.nan_to_num((deleted**2).sum(axis=1), nan=np.inf)


def _ridged(gram: FloatArray) -> FloatArray:
    diagonal = np.diag(gram)
    return gram + _RIDGE * np.diag(np.where(diagonal > 0, diagonal, diagonal[0]))


def _quadratic_form(grams: FloatArray) -> FloatArray:
    """The left side of equation 26, from Gram matrices whose last column is the response."""
    return np.linalg.cholesky(grams)[..., -1, -1] ** 2
