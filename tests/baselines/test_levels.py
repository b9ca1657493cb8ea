from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from gaitbench.baselines.levels import Levels


@dataclass
class Told:
    context: pd.DataFrame

    def __len__(self):
        return len(self.context)


@pytest.mark.parametrize("dtype", ["string", object, "category"])
def test_each_value_seen_in_training_has_a_column(dtype):
    def told(modes, starts):
        return Told(pd.DataFrame({"previous": pd.Series(modes, dtype=dtype), "bout_start": starts}))

    levels = Levels(told(["stair_descent", "stair_ascent", "stair_descent"], [True, False, False]))
    found = levels(told(["stair_descent", "stair", "stair_ascent"], [False, True, True]))
    assert found.dtype == np.float32 and found.tolist() == [[0, 1, 1, 0], [0, 0, 0, 1], [1, 0, 0, 1]]


def test_without_a_context_there_are_rows_but_no_columns():
    none = Told(pd.DataFrame(index=range(3)))
    assert Levels(none)(none).shape == (3, 0)
