"""The design to name where there is no goal."""

import pandas as pd

from gridreach.planning.pareto import knee


def typical(table: pd.DataFrame, *more: str) -> pd.DataFrame:
    """The mean over facilities of each design, under the first facility's numbers.

    Every facility has the same designs, in order.
    """
    design = table.groupby("facility").design.rank(method="dense").astype(int)
    mean = table.drop(columns=["facility", "design"]).groupby([design, *more]).mean()
    return mean.round(10).reset_index()


def suggested_design(designs: pd.DataFrame) -> pd.Series:
    """The row of `typical` past which money avoids less loss, and whether that `is_knee` at all."""
    rows = typical(designs)
    row, is_knee = knee(rows.investment.to_numpy(), rows[["alol_percent"]].to_numpy())
    return rows.assign(is_knee=is_knee).iloc[row]
