"""What stands beside the costs of a matrix is no site and no customer, and the reverse."""

import numpy as np
import pandas as pd
import pytest

import lidm_models as lidm
from tests.readers.test_evidence import travel_times

MINUTES = pd.DataFrame(
    [[12, 30, 41], [25, 14, 33], [38, 22, 11], [27, 35, 16], [44, 18, 29], [17, 42, 36]],
    pd.Index(["Ash", "Elm", "Oak", "Yew", "Fir", "Box"], name="town"),
    ["North", "South", "East"],
)


@pytest.fixture
def read(save):
    return lambda frame, **options: lidm.read(save("m.csv", frame.to_csv()), **options)


def with_rows(rows):
    return pd.concat([MINUTES, pd.DataFrame(rows, MINUTES.columns).T]).rename_axis("town")


def is_plain(instance):
    labels = instance.customers, instance.sites
    return labels == tuple(map(tuple, MINUTES.axes)) and np.array_equal(instance.costs, MINUTES)


def distances(rng, rows, sites, remote=0):
    at = rng.uniform(0, 60, (sites, 2))
    at[-1] += remote
    return np.hypot(*(rng.uniform(0, 60, (rows, 1, 2)) - at).T).T


ORDINARY = {
    "a remote site": lambda rng, *shape: distances(rng, *shape, rng.uniform(60, 600)),
    "a remote customer": lambda rng, rows, sites: distances(rng, sites, rows, 500).T,
    "roads": lambda rng, *shape: distances(rng, *shape) * rng.uniform(1.1, 1.6, shape) + 2,
    "weighted": lambda rng, *shape: distances(rng, *shape) * rng.lognormal(2, 0.7, (shape[0], 1)),
    "squared": lambda rng, *shape: distances(rng, *shape) ** 2,
    "a textbook's": lambda rng, *shape: rng.integers(1, 50, shape),
}


@pytest.mark.parametrize("kind", ORDINARY)
def test_costs_of_many_kinds_need_no_flag(kind):
    for seed in range(60):
        rng = np.random.default_rng(seed)
        costs = ORDINARY[kind](rng, rng.choice([4, 6, 8, 12, 30]), rng.integers(3, 8)).round()
        frame = pd.DataFrame(costs).rename(index="t{}".format, columns="S{}".format)
        assert np.array_equal(lidm.read(frame).costs, costs), seed


@pytest.mark.parametrize(
    "title", ["Orders Farm", "People's Park", "Capacity Road", "Minden", "Demand 1", "Max", "2030"]
)
def test_a_place_may_have_any_name(read, title):
    for renamed in {"columns": {"East": title}}, {"index": {"Box": title}}:
        assert np.array_equal(read(MINUTES.rename(**renamed)).costs, MINUTES)


def test_a_site_with_the_name_of_a_quantity_is_known_by_its_distances_or_its_listing(read):
    frame = pd.DataFrame(distances(np.random.default_rng(0), 12, 5), list("abcdefghijkl"))
    frame.columns = ["North", "South", "East", "West", "Orders"]
    assert read(frame.round(1)).sites[-1] == "Orders"
    few = MINUTES.rename(columns={"East": "Orders"})
    assert read(few, sites=pd.DataFrame({"site": few.columns})).sites[-1] == "Orders"


@pytest.mark.parametrize("title", ["orders", "Bedarf (t)", "Demanda", "Annual demand", "pop2020"])
@pytest.mark.parametrize("place", [0, 1, 3])
def test_weights_on_the_scale_of_the_costs_are_known_by_their_title(read, title, place):
    (frame := MINUTES.copy()).insert(place, title, [28, 25, 34, 26, 31, 29])
    for told in None, "matrix":
        with pytest.raises(lidm.InputError, match="looks like weights"):
            read(frame, format=told)
    instance = read(frame, weight=title)
    assert is_plain(instance) and instance.weights[2] == 34


def test_small_weights_under_any_title_are_short_cuts_that_no_map_has(read):
    for seed in range(30):
        rng, _, frame = travel_times(seed)
        frame["Zusatz"] = rng.integers(1, 10, len(frame))
        if len(frame) > 9:
            with pytest.raises(lidm.InputError, match="'Zusatz'"):
                read(frame)


def test_rows_of_capacities_and_costs_describe_the_sites(read):
    instance = read(with_rows({"Capacity (t)": [3, 4, 5], "Fixed cost": ["$90", "$120", "$75"]}))
    assert is_plain(instance) and "'Fixed cost'" in str(instance.source.notes)
    result = lidm.evaluate(
        instance,
        ["North", "East"],
        0,
        capacity="Capacity (t)",
        opening_cost="Fixed cost",
        budget=200,
    )
    assert result.opening_cost == 165 and [x.capacity for x in result.loads] == [3, 5]
    with pytest.raises(lidm.InputError, match="column 3, row 'Capacity': the cell is empty"):
        lidm.solve(read(with_rows({"Capacity": [3, None, 5]})), 2, capacity="Capacity")


@pytest.mark.parametrize(
    "rows",
    [
        {"Total minutes": [160, 160, 170]},
        {"Summe": MINUTES.sum(), "Kapazität": [30, 20, 25]},
        {"Worst trip": MINUTES.max()},
    ],
)
def test_titled_totals_are_left_out(read, rows):
    assert is_plain(read(with_rows(rows)))


@pytest.mark.parametrize("cells", [MINUTES.sum(), MINUTES.mean(), [501, 802, 353], [60, 45, 80]])
def test_an_odd_last_row_under_any_title_is_asked_about(read, cells):
    frame = with_rows({"Yhteensä": cells})
    with pytest.raises(lidm.InputError, match=r"the row 'Yhteensä'(?s:.*)ignore"):
        read(frame)
    assert is_plain(read(frame, ignore="Yhteensä"))
    assert read(frame, format="matrix").num_customers == 7


@pytest.mark.parametrize(
    "frame",
    [
        MINUTES.T.rename_axis("Depot"),
        MINUTES.T.rename_axis("Fire station"),
        MINUTES.T.rename_axis("Plant \\ Market"),
        MINUTES.T.set_axis(["Warehouse A", "Warehouse B", "Warehouse C"]),
        MINUTES.T.set_axis([f"Customer {k}" for k in range(6)], axis=1),
        MINUTES.T.assign(Supply=[30, 40, 20]),
    ],
)
def test_sites_in_rows_are_asked_about(read, frame):
    with pytest.raises(lidm.InputError, match="transpose"):
        read(frame)
    instance = read(frame, transpose=True)
    assert np.array_equal(instance.costs, MINUTES)
    assert "3 sites from its rows" in instance.source.reading


@pytest.mark.parametrize("corner", ["Store", "Hospital", "Customer / Depot", "from\\to", ""])
def test_other_corners_leave_the_rows_as_customers(read, corner):
    assert is_plain(read(MINUTES.rename_axis(corner)))


def test_rows_that_include_the_columns_are_customers_under_any_title(read):
    frame = MINUTES.set_axis(["Ash", "Elm", "Oak"], axis=1).rename_axis("Site")
    assert read(frame).num_customers == 6


def test_a_transport_table_with_supply_and_demand(read):
    frame = MINUTES.T.assign(Supply=[30, 40, 20]).rename_axis("Plant")
    frame.loc["Demand"] = [8, 5, 14, 6, 11, 9, None]
    for options in {}, {"transpose": True}:
        with pytest.raises(lidm.InputError, match="the row 'Demand' looks like weights"):
            read(frame, **options)
    instance = read(frame, transpose=True, weight="demand")
    assert is_plain(instance) and instance.weights.tolist() == [8, 5, 14, 6, 11, 9]
    loads = lidm.evaluate(instance, ["North", "South"], 0, capacity="supply").loads
    assert [x.capacity for x in loads] == [30, 40]


def test_a_list_of_the_rows_as_sites_points_to_the_other_way_round(read):
    listed = pd.DataFrame({"site": MINUTES.columns})
    with pytest.raises(lidm.InputError, match=r"other side of the matrix: pass .*transpose"):
        read(MINUTES.T, sites=listed)
    assert is_plain(read(MINUTES.T, sites=listed, transpose=True))


@pytest.mark.parametrize("titles", [["postcode", "phone"], ["Postinumero", "Puhelin"]])
@pytest.mark.parametrize("street", [False, True])
def test_codes_are_no_costs(read, titles, street):
    frame = pd.DataFrame(MINUTES.to_numpy()[:, :2] * 7 + [40200, 550100], MINUTES.index, titles)
    with pytest.raises(lidm.InputError, match=r"no costs|could hold codes"):
        read(frame.assign(street="Mill Lane") if street else frame)


def test_long_numbers_of_one_length_beside_an_address_are_codes(read):
    with pytest.raises(lidm.InputError, match="could hold codes"):
        read((MINUTES * 1013 + 10_000).assign(street="Mill Lane"))
    assert read(MINUTES * 1013 + 10_000).num_sites == 3


def test_a_series_of_years_is_no_matrix_but_sites_may_have_such_numbers(read):
    years = ["2019", "2020", "2021"]
    with pytest.raises(lidm.InputError, match="a step in a series"):
        read(MINUTES.add([900, 54000, 700, 8100, 300, 1200], axis=0).set_axis(years, axis=1))
    assert read(MINUTES.set_axis(years, axis=1)).sites == tuple(years)


def test_whole_numbers_beside_measured_ones_are_asked_about(read):
    with pytest.raises(lidm.InputError, match="'Lasti' holds round numbers only"):
        read((MINUTES + 0.3).assign(Lasti=[28, 25, 34, 26, 31, 29]))


def test_what_follows_a_row_of_capacities_is_asked_about(read):
    frame = with_rows({"Capacity": [31, 22, 33], "Vuokra": [21, 32, 28]})
    with pytest.raises(lidm.InputError, match="without 'Capacity', 'Vuokra'"):
        read(frame)
    assert is_plain(read(frame, ignore="Vuokra"))


def test_a_site_that_is_listed_is_not_doubted_and_one_without_costs_is_left_out(read):
    frame = MINUTES[["North", "South"]].assign(Middle=lambda x: x.mean(axis=1))
    listed = pd.DataFrame({"site": ["Far", "middle", "South", "North"], "rent": [None, 1, 2, 4]})
    instance = read(frame, sites=listed)
    assert instance.sites == tuple(frame) and "left out: Far" in str(instance.source.notes)
    assert (
        lidm.evaluate(instance, ["North", "Middle"], opening_cost="rent", budget=9).opening_cost
        == 5
    )


def test_north_is_no_row_count(read):
    frame = (MINUTES // 5).assign(North=range(1, 7))
    assert read(frame.set_axis(list("NSE"), axis=1)).sites == tuple("NSE")
    assert read(frame.rename(columns={"North": "No."})).sites == ("South", "East")
    with pytest.raises(lidm.InputError, match="'N' counts the rows"):
        read(frame.rename(columns={"North": "N"}))


def test_the_summary_opens_with_the_reading(read):
    assert str(lidm.solve(read(MINUTES), 2)).splitlines()[1] == (
        "Read as matrix: 3 sites from its columns (North, South, East) and 6 customers from its "
        "rows (Ash, Elm, Oak, …)."
    )
