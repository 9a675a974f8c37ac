"""Error at held-out gages for the 1% flood: spatial GLS against the other methods.

Every method has the same gages, terms and ten folds, and is tuned on the training gages alone.
The gages and terms are those of the studies in pipelines/, which need REGIONALIZE_DATA.
"""

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.ensemble import ExtraTreesRegressor

from benchmarks.timing import report
from regionalize.regression.comparison import scores
from regionalize.regression.design import design_matrix
from regionalize.regression.equation import fit_equation
from regionalize.regression.folds import Validation, assign_folds
from regionalize.regression.model import ModelSpec
from regionalize.regression.neighbours import Influence
from regionalize.regression.validation import cross_validate
from regionalize.regression.weighting import Weighting
from regionalize.sites import best_location
from regionalize.study.pipeline import compute_results
from regionalize.study.progress import Progress
from regionalize.study.stage_names import Stage
from regionalize.study.study_file import load_study
from regionalize.study.workspace import Workspace

PIPELINES = Path(__file__).parent.parent / "pipelines"
STUDIES = {"CAMELS": "camels.toml", "Great Plains": "great_plains.toml"}


def load(file):
    """The study's screened sample of the 1% flood, and the terms of its spatial model."""
    study = load_study(PIPELINES / file)
    results = compute_results(study, Stage.CORRELATION, Workspace(), Progress(quiet=True))
    return results.correlated.samples["PK1AEP"], study.models["spatial"].terms


def models(terms):
    gls = ModelSpec("gls", tuple(terms))
    return {
        "GLS": gls,
        "Subregions, intercepts": replace(gls, regions="intercepts"),
        "Subregions, separate": replace(gls, regions="separate"),
        "Influence, geographic": replace(gls, influence=Influence("geographic")),
        "Influence, predictor": replace(gls, influence=Influence("predictor")),
        "Influence, hybrid": replace(gls, influence=Influence("hybrid")),
        "Spatial GLS": replace(gls, method="spatial-gls"),
    }


def tuned_trees(features, target):
    """Extra trees, with the settings that have the least out-of-bag error."""
    trials = [
        ExtraTreesRegressor(60, max_features=share, min_samples_leaf=leaf, random_state=0)
        .set_params(bootstrap=True, oob_score=True)
        .fit(features, target)
        for share, leaf in product((0.5, 1.0), (1, 3))
    ]
    best = max(trials, key=lambda trees: trees.oob_score_)
    return best.set_params(n_estimators=200, bootstrap=False, oob_score=False).fit(features, target)


def tree_residuals(sample, terms, folds, *, on_equation):
    """Trees on the terms and the location, for the response or for the residuals of GLS."""
    location = sample.gages[list(best_location(sample.gages))]
    features = np.column_stack([design_matrix(sample.gages, terms)[:, 1:], location])
    residuals = np.empty(len(sample))
    for fold in folds.labels.unique():
        held, target = (folds.labels == fold).to_numpy(), sample.response
        if on_equation:
            training = sample.take(np.flatnonzero(~held))
            training = replace(training, sampling=training.sampling.refitted())
            equation = fit_equation(training, terms, Weighting("gls")).predictor
            target = target - equation.estimate(sample.gages).mean
        trees = tuned_trees(features[~held], target[~held])
        residuals[held] = target[held] - trees.predict(features[held])
    return residuals


def compare(sample, terms, validation):
    folds = assign_folds(sample.gages, validation)
    rows = {
        name: scores(cross_validate(spec, [sample], folds)).iloc[0]
        for name, spec in models(terms).items()
    }
    for name, on_equation in (("Trees", False), ("Trees on GLS residuals", True)):
        residuals = tree_residuals(sample, terms, folds, on_equation=on_equation)
        rows[name] = pd.Series({"cv_n": len(residuals), "cv_rmse": np.sqrt(np.mean(residuals**2))})
    return pd.DataFrame(rows).T[["cv_n", "cv_rmse", "cv_coverage"]].astype(float)


def report_targets(name, table):
    errors, coverage = table["cv_rmse"], table.loc["Spatial GLS", "cv_coverage"]

    def gain(prefixes):
        return 100 * (
            1 - errors["Spatial GLS"] / errors[errors.index.str.startswith(prefixes)].min()
        )

    report(f"{name}: % below GLS", gain("GLS"), at_least=25)
    report(f"{name}: % below the best region of influence", gain("Influence"), at_least=8)
    report(f"{name}: % covered by 90% intervals", 100 * coverage, at_least=87, at_most=93)
    rivals = ("Subregions", "Influence", "Trees")
    report(f"{name}: % below the best of all the others (an aim)", gain(rivals), at_least=20)


def main():
    for name, file in STUDIES.items():
        sample, terms = load(file)
        table = compare(sample, terms, Validation(10))
        print(f"{name}\n{table.round(4).to_string(na_rep='')}")
        report_targets(name, table)
        report(f"{name}: RMS sampling error", np.sqrt(np.nanmean(sample.sampling.variance)))


if __name__ == "__main__":
    main()
