"""Whether a plan pays, measured from building nothing. No frequency or value is ever assumed."""

import numpy as np
import pandas as pd

# Less than this share of the loss is the solvers' rounding.
_NOTHING_SHARE = 1e-6


def business_case(
    front: pd.DataFrame, avoided: pd.DataFrame, unbuilt_cost: float, per_year: float | None
) -> pd.DataFrame:
    """The columns to add to a front. `avoided` has its rows, as `valuing.avoided` gives them."""
    frequency, payments = per_year or np.nan, front.annual_investment_cost
    noise = 1e-7 * abs(unbuilt_cost)
    net_cost = (front.annual_cost - unbuilt_cost).where(lambda cost: cost.abs() > noise, 0.0)
    saving, benefit = payments - net_cost, frequency * avoided.avoided_cost
    to_earn, is_useful = net_cost.clip(lower=0), avoids_anything(avoided)
    once_a_year = to_earn / avoided.avoided_mwh.where(is_useful)
    return pd.DataFrame(
        {
            "avoided_mwh_per_year": frequency * avoided.avoided_mwh,
            "benefit_per_year": benefit,
            "operating_saving_per_year": saving,
            "net_benefit_per_year": benefit - net_cost,
            "benefit_standard_error_per_year": benefit
            * avoided.avoided_standard_error_mwh
            / avoided.avoided_mwh.where(is_useful),
            "benefit_cost_ratio": (benefit + saving) / payments.where(payments > noise),
            "break_even_cost_per_mwh": once_a_year / frequency,
            "break_even_events_per_year": to_earn / avoided.avoided_cost.where(is_useful),
            "break_even_cost_per_mwh_at_one_event_a_year": once_a_year,
        }
    )


def avoids_anything(avoided: pd.DataFrame) -> pd.Series:
    """Whether each plan avoids more than rounding does."""
    return avoided.avoided_mwh > _NOTHING_SHARE * (avoided.unserved_mwh + avoided.avoided_mwh)
