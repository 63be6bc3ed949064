import numpy as np
import pytest
from support import make_grid

import gridreach as gr


def test_tables_are_in_the_users_labels(rts24, tmp_path):
    study = gr.SensitivitiesStudy(network=rts24, lodf={"rows": [5], "columns": [10, 11]})
    result = gr.load(gr.run(study).save(tmp_path))
    assert np.allclose(result.ptdf.set_index("branch"), rts24.ptdf())
    assert result.lodf.to_dict("list") == {
        "branch": [5],
        "10": [-1],
        "11": [pytest.approx(np.nan, nan_ok=True)],
    }
    assert result.branches.query("is_bridge").branch.tolist() == [11]


def test_a_large_matrix_comes_only_on_request_and_within_the_limit():
    count = 5200
    chain = make_grid(dict.fromkeys(range(count), 1), [(bus, bus + 1) for bus in range(count - 1)])
    result = gr.run(gr.SensitivitiesStudy(network=chain, lodf=False))
    assert "ptdf" not in result.tables and "PTDF is left out" in result.warnings[-1]
    assert len(result.figures()["network"].data[0].x) == 4 * (count - 1)
    some = gr.run(gr.SensitivitiesStudy(network=chain, ptdf={"rows": 1}))
    assert some.ptdf.drop(columns="branch").sum().sum() == pytest.approx(1 - count)
    with pytest.raises(gr.InputError, match="past the limit of 25,000,000 cells"):
        gr.check(gr.SensitivitiesStudy(network=chain, ptdf=True))
    with pytest.raises(gr.InputError, match="past the limit of 5,000,000"):
        gr.check(gr.ReachabilityStudy(network=chain, matrix=True))
