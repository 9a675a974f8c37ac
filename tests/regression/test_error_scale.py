from dataclasses import replace

import numpy as np
import pytest

from regionalize.regression.design import design_matrix
from regionalize.regression.equation import fit_equation
from regionalize.regression.sampling import Sampling
from regionalize.regression.weighting import Weighting


@pytest.mark.parametrize("method", ["wls", "gls"])
@pytest.mark.parametrize(("transform", "power"), [("sqrt", 0.5), ("none", 1.0)])
def test_weights_do_not_pull_the_fit_down(synthetic_sample, method, transform, power):
    def truth(gages):
        return np.log10(100 + 10 * gages.x0) / power

    ratios = []
    for seed in range(10):
        sample = replace(synthetic_sample(truth, seed=seed), transform=transform)
        fit = fit_equation(sample, ["x0"], Weighting(method))
        ratios.append(fit.residuals["fitted"].mean() / sample.response.mean())
    assert np.mean(ratios) == pytest.approx(1, abs=0.025)


def test_a_zero_flow_keeps_a_sampling_error(synthetic_sample):
    sample = synthetic_sample(lambda g: 2 + 0.3 * g.x0, error=0)
    sample = replace(sample, flows=10 ** (2 + 0.3 * sample.gages.x0.to_numpy()), transform="none")
    expected, middle = np.log(10) * sample.flows, np.argsort(sample.flows)[45]
    dry = replace(sample, flows=np.where(np.arange(90) == middle, 0, sample.flows))
    assert dry.error_scale(design_matrix(sample.gages, ["x0"])) == pytest.approx(expected)


def test_the_users_matrix_is_already_in_the_responses_units(synthetic_sample):
    sample, matrix = synthetic_sample(lambda g: 2 + 0.3 * g.x0), 4 * np.eye(90) + 1
    sampling = Sampling(sample.sampling.years, np.diag(matrix), covariance=matrix)
    sample = replace(sample, sampling=sampling, transform="sqrt")
    errors, _ = Weighting("gls").errors(sample, design_matrix(sample.gages, ["x0"]))
    assert errors.sampling == pytest.approx(matrix)
