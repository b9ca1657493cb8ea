"""When a method decides: on a clock where its examples are a stream, and otherwise at each."""

import numpy as np

from gaitbench.protocols.contract.examples import Examples

DECISION_HZ = 20.0
DENSE_S = 0.1  # examples that come at least this often are a stream


def ticks(time_s: np.ndarray) -> np.ndarray:
    """The period of the decision clock in which each time falls, counted from the recording's start."""
    return np.floor(time_s * DECISION_HZ + 1e-6).astype(np.int64)


def is_dense(train: Examples) -> bool:
    """Examples with a context differ in more than their time, so none can stand in for its neighbour."""
    if len(train.context.columns) or train.stand_alone:
        return False
    spacings_s = (np.median(np.diff(one.time_s)) for one in train.streams() if len(one) > 1)
    return bool(next(spacings_s, np.inf) <= DENSE_S + 1e-9)


def plain_classes(train: Examples) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each target: the names of its classes, and each example's code."""
    return [np.unique(column, return_inverse=True) for column in np.reshape(np.asarray(train.y), (len(train), -1)).T]


def scored_classes(train: Examples) -> list[tuple[np.ndarray, np.ndarray]]:
    """A class is learned apart in each stratum of the score, since one may be rare. The parts keep its name."""
    if train.strata is None:
        return plain_classes(train)
    count, found = train.strata.max() + 1, []
    for names, codes in plain_classes(train):
        kinds, parts = np.unique(count * codes + train.strata, return_inverse=True)
        found.append((names[kinds // count], parts))
    return found
