"""What a fitted model says happened during its training window."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Array = NDArray[np.float64]


class Course(NamedTuple):
    dates: pd.DatetimeIndex
    caused: Array  # [draw, day, K, J]: the infections that each stratum's infectious people caused
    recoveries: Array  # [draw, day, K]: so that `caused` over this is a reproduction number
    infected: Array  # [draw, day + 1, K]: the people who are latent or infectious as each day starts
    expected: Array  # [draw, day, K, J]: cases, without the effects of the calendar or of late reports
    replicated: NDArray[np.int64]  # [draw, day, K]: reports drawn from the posterior predictive distribution
    provisional_days: int  # at the end, whose infections have mostly yet to be reported
    span: NDArray[np.int64] | None = None  # `Dataset.span` of the fitted reports, if not the table's own
    infected_by_group: Array | None = None  # [draw, day + 1, J]: as `infected`
