"""Which names form a family."""

import numpy as np
import pytest

from benchmarks.named_models import STYLES, commitment, production
from coindrv.analysis.families import by_name, families_of, with_indices


@pytest.mark.parametrize("style", STYLES)
def test_each_way_to_write_an_index_gives_the_same_families(style):
    columns, rows = families_of(production(np.random.default_rng(0), style))
    assert (columns.labels, rows.labels) == (["make", "stock", "buy"], ["balance", "capacity"])
    assert (columns.sizes.tolist(), rows.sizes.tolist()) == ([60, 60, 60], [60, 24])


@pytest.mark.parametrize(
    ("names", "labels"),
    [
        ("c_e_flow(a_1)_ c_u_flow(b_2)_ co2_cap", "flow co2_cap"),
        ("fs.unit[1].flow[0,A] fs.unit[2].flow[0,B] fs.feed", "fs.unit.flow fs.feed"),
        ("max_power_g1 max_power_g2 max_ramp_g1 feed_spec", "max_power max_ramp_g1 feed_spec"),
        ("make_chairs make_tables make_beds x1 x2", "make x"),
    ],
)
def test_labels(names, labels):
    assert by_name(names.split()).labels == labels.split()


def test_without_names_the_structure_keeps_unlike_rows_apart():
    named = commitment(0)
    bare = named.changed(col_names=None, row_names=None)
    found, truth = families_of(bare)[1], families_of(named)[1]
    for label in ("demand", "reserve", "most", "least"):
        members = truth.of == truth.labels.index(label)
        assert (found.of == found.of[members][0]).tolist() == members.tolist()


def test_a_range_of_indices():
    names = [f"flow[{place},{t}]" for place in ("north", "south") for t in range(8, 12)]
    assert with_indices("flow", names) == "flow(north|south,8..11)"
    assert with_indices("flow", ["flow_north_3", "flow_south_3"]) == "flow(north|south,3)"
