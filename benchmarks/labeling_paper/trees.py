"""The paper's baseline: a decision tree for each ion tells its presence from the intensities, in five folds."""

import time

import numpy as np
from sklearn import config_context
from sklearn.model_selection import KFold
from sklearn.tree import DecisionTreeClassifier

from ionstream.generator.quality import Evaluation, Outcome, Quality, label_key

CLASSES = ("absent", "uncertain", "present")
SCREENED_MZ = 16


def score_trees(evaluation: Evaluation, kept_mz: int | None = SCREENED_MZ) -> tuple[Quality, float]:
    """The cross-validated quality, and the seconds spent predicting.

    Sorting every m/z at every node is nearly all of a tree's cost, so each sees only the `kept_mz` that correlate best
    with its classes in the training fold. None keeps all.
    """
    highest_mz = int(max(particle.peaks[-1][0] for particle, _ in evaluation.samples))
    spectra = np.zeros((len(evaluation.samples), highest_mz), dtype=np.float32)
    for row, (particle, _) in enumerate(evaluation.samples):
        mz, areas = np.array(particle.peaks).T
        spectra[row, mz.astype(int) - 1] = areas / areas.sum()
    ions = sorted({ion for correct in evaluation.correct for ion in correct.presence})
    classes = np.array([[CLASSES.index(c.presence.get(ion, "absent")) for ion in ions] for c in evaluation.correct])
    predicted, seconds = np.zeros_like(classes), 0.0
    for train, test in KFold(5).split(spectra):
        seen, unseen, answers = spectra[train], spectra[test], classes[train]
        standard = (seen - seen.mean(axis=0)) / (seen.std(axis=0) + 1e-12)
        relevance = np.abs(answers.T.astype(np.float32) @ standard)
        for ion, wanted in enumerate(answers.T):
            if wanted.min() == wanted.max():
                predicted[test, ion] = wanted[0]
                continue
            columns = np.argsort(-relevance[ion])[:kept_mz]
            # Entropy and two spectra a leaf are the nearest to the defaults of J48, which the paper used.
            tree = DecisionTreeClassifier(criterion="entropy", min_samples_leaf=2, random_state=0)
            with config_context(skip_parameter_validation=True):
                tree.fit(seen[:, columns], wanted, check_input=False)
            started = time.perf_counter()
            predicted[test, ion] = tree.predict(unseen[:, columns], check_input=False)
            seconds += time.perf_counter() - started
    labels = [{ions[ion]: int(row[ion]) for ion in np.flatnonzero(row)} for row in predicted]
    outcomes = (
        Outcome(frozenset([label_key(label)]), {ion: CLASSES[number] for ion, number in label.items()})
        for label in labels
    )
    return evaluation.score(outcomes), seconds
