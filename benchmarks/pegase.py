"""The keys of a study of case9241pegase, with stand-ins where its data would decide nothing."""

from typing import Any

import numpy as np
import pandas as pd

import gridreach as gr


def pegase(network: str = "case9241pegase") -> dict[str, Any]:
    """Its units all cost the same, and its own dispatch overloads 477 branches in DC flows.

    So costs are drawn from 10 to 60 a MWh, and a rating below 1.25 times that dispatch's flow is
    raised to it. Branches without a rating stay without.
    """
    grid = gr.read_network(network)
    study = gr.SensitivitiesStudy(network=grid, ptdf=False, lodf=False)
    flows = gr.run(study).branches.set_index("branch")
    needed_mw = 1.25 * flows.flow_mw.abs()
    units = grid.units.index[grid.units.cost_curve.notna()]
    costs = np.random.default_rng(0).uniform(10, 60, len(units)).round(2)
    raised_mw = needed_mw[needed_mw > grid.branches.rating_mw]
    return {
        "network": network,
        "units": pd.DataFrame({"unit": units, "cost_per_mwh": costs}).to_dict("records"),
        "branches": raised_mw.rename("rating_mw").reset_index().to_dict("records") or None,
    }
