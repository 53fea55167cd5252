"""Tables of the kinds that mislead, drawn at random; and long ones, which pandas parses."""

import numpy as np
import pandas as pd
import pytest

import lidm_models as lidm
from lidm_models.readers import sources


def travel_times(seed):
    rng = np.random.default_rng(seed)
    rows, sites = rng.integers(6, 40), rng.integers(3, 9)
    gaps = rng.uniform(0, 60, (rows, 1, 2)) - rng.uniform(0, 60, (sites, 2))
    costs = np.hypot(*gaps.T).T.round(rng.integers(3))
    frame = pd.DataFrame(costs, columns=[f"Lager {chr(65 + k)}" for k in range(sites)])
    return rng, costs, frame.set_axis([f"Ort {k}" for k in range(rows)]).rename_axis("Gebiet")


def test_plain_matrices_are_read_unasked(save):
    for seed in range(200):
        _, costs, frame = travel_times(seed)
        instance = lidm.read(save("m.csv", frame.to_csv()))
        assert np.array_equal(instance.costs, costs) and not instance.source.notes, seed


EXTRAS = {
    "least": lambda rng, frame: frame.min(axis=1),
    "sum": lambda rng, frame: frame.sum(axis=1).round(2),
    "mean": lambda rng, frame: frame.mean(axis=1).round(2),
    "pallets": lambda rng, frame: rng.integers(70, 400, len(frame)),
    "people": lambda rng, frame: rng.integers(100, 90_000, len(frame)),
    "index": lambda rng, frame: np.arange(len(frame)),
}


@pytest.mark.parametrize("kind", EXTRAS)
def test_a_column_that_is_no_site_is_doubted_whatever_its_title(save, kind):
    for seed in range(40):
        rng, costs, frame = travel_times(seed)
        frame = frame.reset_index()
        extra = EXTRAS[kind](rng, frame.iloc[:, 1:])
        frame.insert(0 if kind == "index" else [1, frame.shape[1]][seed % 2], "Zusatz", extra)
        path = save("m.csv", frame.to_csv(index=False))
        with pytest.raises(lidm.InputError, match=r"'Zusatz'.*(?s:.*)ignore=\['Zusatz'\]"):
            lidm.read(path)
        assert np.array_equal(lidm.read(path, ignore="Zusatz").costs, costs)


def test_pairs_are_known_by_their_cross_product(save):
    for seed in range(40):
        _, _, frame = travel_times(seed)
        pairs = frame.rename_axis(columns="Lager").stack().rename("Dauer").reset_index()
        with pytest.raises(lidm.InputError, match="site_column='Lager', customer_column='Gebiet'"):
            lidm.read(save("p.csv", pairs.to_csv(index=seed % 2 == 0)))


@pytest.mark.parametrize("costs", [[5], [500], [500, 250], [1.5, 2]])
def test_labels_that_end_in_a_digit_do_not_look_like_aligned_columns(save, costs):
    rows = [["Zone", *"ST"[: len(costs)]], *([f"Zone {k}", *costs] for k in range(1, 30))]
    instance = lidm.read(save("m.csv", "\n".join(",".join(map(str, row)) for row in rows)))
    assert instance.customers[0] == "Zone 1" and list(instance.costs[0]) == costs


def test_parquet_and_missing_values_in_frames(tmp_path):
    _, costs, frame = travel_times(0)
    frame.iloc[1, 2], costs[1, 2] = np.nan, np.inf
    frame.to_parquet(tmp_path / "m.parquet")
    for source in frame, tmp_path / "m.parquet":
        with pytest.raises(lidm.InputError, match=r"'Lager C'.*unreachable='blank'"):
            lidm.read(source)
        instance = lidm.read(source, unreachable="blank")
        assert np.array_equal(instance.costs, costs) and instance.customers[1] == "Ort 1"


def long_table(shape):
    costs = np.random.default_rng(0).uniform(1, 2000, (2500, 20)).round(2)
    frame = pd.DataFrame(costs, [f"{k:05}" for k in range(2500)], [f"S{k}" for k in range(20)])
    frame = frame.rename_axis(index="origin", columns="destination")
    return costs, frame if shape == "matrix" else frame.stack().rename("cost").to_frame()


WRITTEN = {
    "plain": lambda frame: frame.to_csv(),
    "decimal commas": lambda frame: frame.to_csv(sep=";", decimal=",", lineterminator="\r\n"),
    "title": lambda frame: "Travel times\n\n" + frame.to_csv(sep="\t"),
    "footnote": lambda frame: frame.to_csv() + "\nSource: our own survey\n",
    "thousands": lambda frame: frame.to_csv(float_format=lambda value: f"{value:,.2f}"),
}


@pytest.mark.parametrize("shape", ["matrix", "pairs"])
@pytest.mark.parametrize("way", WRITTEN)
def test_a_long_table_is_read_like_a_short_one(save, shape, way, monkeypatch):
    costs, frame = long_table(shape)
    parsed, bulk_table = [], sources.bulk_table
    monkeypatch.setattr(
        sources, "bulk_table", lambda *given: parsed.append(bulk_table(*given)) or parsed[-1]
    )
    instance = lidm.read(save("t.csv", WRITTEN[way](frame)))
    assert np.array_equal(instance.costs, costs) and instance.customers[7] == "00007"
    assert way == "thousands" or (parsed[-1] is None) == (way == "footnote")


@pytest.mark.parametrize("shape", ["matrix", "pairs"])
@pytest.mark.parametrize("cell", ["", "x", "-3", "1,5"])
def test_a_fault_deep_in_a_long_table_is_placed(save, shape, cell):
    lines = long_table(shape)[1].to_csv().split("\n")
    lines[2400] = f"{lines[2400].rpartition(',')[0]},{cell}"
    with pytest.raises(lidm.InputError, match="row 2401"):
        lidm.read(save("t.csv", "\n".join(lines)))


@pytest.mark.parametrize("words", [3, 300, 300_000])
def test_labels_that_turn_from_words_to_digits_stay_as_typed(save, words):
    labels = [f"z{k}" if k < words else f"{k:07}" for k in range(700_000)]
    instance = lidm.read(save("m.csv", "zone,A\n" + "".join(f"{x},1.5\n" for x in labels)))
    assert instance.customers == tuple(labels)
