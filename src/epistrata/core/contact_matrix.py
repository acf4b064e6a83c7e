"""Contact matrices. Entry [i, j] is the mean daily contacts of one person of group i with group j."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from epistrata.core.errors import InputError


def survey_matrix(
    participants: pd.DataFrame, contacts: pd.DataFrame, limits: Sequence[int]
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """The matrix for the age groups that start at `limits`, and the number of participants in each.

    Both tables have `part_id` and `age`. As in socialmixr, a participant is left out if their age or that
    of any of their contacts is unknown, and nobody is weighted.
    """
    unknown = contacts.loc[contacts["age"].isna(), "part_id"]
    kept = participants[(participants["age"] >= limits[0]) & ~participants["part_id"].isin(unknown)]
    group = pd.Series(np.digitize(kept["age"], limits) - 1, index=kept["part_id"])
    sizes = np.bincount(group, minlength=len(limits))
    if not sizes.all():
        raise InputError(
            f"The survey has no participant in the age group from {limits[int(sizes.argmin())]}."
        )
    met = contacts[contacts["part_id"].isin(group.index) & (contacts["age"] >= limits[0])]
    counts = np.zeros((len(limits), len(limits)))
    np.add.at(counts, (group.loc[met["part_id"]].to_numpy(), np.digitize(met["age"], limits) - 1), 1)
    return counts / sizes[:, None], sizes


def survey_age(table: pd.DataFrame, prefix: str) -> pd.Series:
    """The exact age from socialmixr's columns, or else the middle of the estimated range, rounded down."""
    columns = [f"{prefix}_age{suffix}" for suffix in ("_exact", "", "_est_min", "_est_max")]
    exact, plain, low, high = (values for _, values in table.reindex(columns=columns).astype(float).items())
    return exact.fillna(plain).fillna((low + high) // 2)


def reciprocal(matrix: NDArray[np.float64], population: ArrayLike) -> NDArray[np.float64]:
    """The matrix in which group i has as many contacts in total with j as j has with i."""
    people = np.asarray(population, np.float64)[:, None]
    return (people * matrix + (people * matrix).T) / (2 * people)
