"""Fillers for empty cells, and places as people write them."""

import networkx as nx
import pandas as pd
import pytest
from made_up_hazards import chain

import gridreach as gr
from gridreach.cases.inputs.repairs import RepairDamage, listed_repairs
from gridreach.grid.data_tables import BUS_TABLE, with_tables
from gridreach.tables import read_table


def place(latitude, longitude):
    row = {"bus": 1, "lat (deg)": latitude, "longitude": longitude}
    return read_table([row], BUS_TABLE, "buses")[["latitude", "longitude"]].iloc[0].tolist()


@pytest.mark.parametrize(
    "cells",
    [
        ("30,125", "-97,505"),
        ("30.125\u00b0", "\u221297.505\u00ba"),
        ("30.125 N", "97,505\u00b0w"),
        ("N30.125", "-97.505 West"),
        ("30\u00b07'30\"N", "97\u00b0 30\u2032 18\u2033 W"),
        ("N 30 07.5", "-97:30:18"),
        ("30-07-30.0N", "97d30'18''W"),
        ("3.0125E1", -97.505),
        (30.125, "\u201397.505"),
    ],
)
def test_a_place_reads_the_same_however_it_is_written(cells):
    assert place(*cells) == pytest.approx([30.125, -97.505])


@pytest.mark.parametrize("west", [97.5, -97.5])
def test_a_heading_may_give_the_side(west):
    row = {"bus": 1, "Latitude (\u00b0N)": 30.0, "Lon (\u00b0W)": west}
    assert read_table([row], BUS_TABLE, "buses").iloc[0].tolist() == [1, 30, -97.5]


@pytest.mark.parametrize("cells", [["0.7 E"], [0.5, -0.7]])
def test_a_heading_never_overrules_a_cells_side(cells):
    rows = [{"bus": bus, "lat": 51, "Longitude (W)": cell} for bus, cell in enumerate(cells)]
    with pytest.raises(gr.InputError, match="lies on that side"):
        read_table(rows, BUS_TABLE, "buses")


def test_a_plain_heading_comes_before_one_with_a_side():
    row = {"bus": 1, "longitude": -97.5, "lon_w": 3}
    assert read_table([row], BUS_TABLE, "buses").longitude.tolist() == [-97.5]


def test_a_sign_covers_the_minutes():
    assert place("0 30 S", "-0\u00b015'") == [-0.5, -0.25]


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("30 E", "may be swapped"),
        ("-30 N", "a minus sign and N"),
        ("30 75 N", "not degrees, minutes"),
        ("30.5 10", "not degrees, minutes"),
        ("3030N", "outside -90 to 90"),
        ("30 O", "not a number"),
        ("29 30 15s", "seconds or south"),
    ],
)
def test_an_unclear_place_is_refused(cell, message):
    with pytest.raises(gr.InputError, match=message):
        place(cell, 0)


@pytest.mark.parametrize("filler", ["NA", "-", "N/A", "\u2013"])
def test_a_filler_is_an_empty_cell(filler):
    def filled(cell):
        units = [{"unit": 1, "bus": cell, "kind": cell, "shape": cell, "max_mw": cell}]
        branches = [{"branch": 1, "from_bus": cell}, {"branch": cell, "from_bus": cell}]
        return with_tables(grid, units, branches, [{"bus": 1, "load_shape": cell}])

    grid = gr.read_network("rts24")
    for name in ("units", "branches", "buses"):
        pd.testing.assert_frame_equal(getattr(filled(filler), name), getattr(filled(""), name))
    events = [{"event": "cut", "start": filler, "branch": filler, "unit": filler, "bus": 3}]
    keys = {"load": 1, "pv": 0, "duration_hours": 1, "table": events}
    result = gr.run(gr.StressTestStudy(**chain(), events=keys), jobs=1)
    assert result.tables["event_losses"].unserved_mwh.tolist() == pytest.approx([20])


def test_a_label_that_is_na_stays_one():
    graph = nx.relabel_nodes(chain()["network"], {1: "NA", 2: "north", 3: "h"})
    grid = gr.read_network(graph)
    for buses in (["NA", "north"], ["north", "NA"], ["h", "north"]):
        rows = [{"branch": "-", "bus": bus, "repair_hours": "N/A"} for bus in buses]
        repairs = listed_repairs(RepairDamage(table=rows, repair_hours=1), grid)
        assert repairs.label.tolist() == buses
    rows = [{"bus": "NA", "load_shape": "na "}, {"bus": "h", "load_shape": "EU"}]
    assert with_tables(grid, buses=rows, shapes=["NA"]).buses.load_shape["NA"] == "na"
    with pytest.warns(gr.GridreachWarning, match="load_shape na is read as an empty cell"):
        with_tables(grid, buses=rows)
