from collections import Counter
from random import Random

import pytest

from emulator.config.scenario_file import make_scenario
from emulator.errors import BadInput
from emulator.inputs.draws import SUFFIX
from emulator.workloads import population as populations
from emulator.workloads.population import Popularity, Population


@pytest.fixture
def population(tmp_path):
    def make(content=None, seed=1, nodes=10, **labels):
        if content is not None:
            labels["file"] = tmp_path / "tags"
            labels["file"].write_text(content)
        return Population(make_scenario({"seed": seed, "nodes": nodes, "labels": labels}))

    return make


def labels_of(people, nodes):
    return [people.profile(node, 2).labels for node in nodes]


def shares(people, nodes=10_000):
    counts = Counter(label for labels in labels_of(people, range(nodes)) for label in labels)
    return {label: count / nodes for label, count in counts.most_common()}


def test_without_popularity_a_seed_gives_the_labels_that_it_always_gave(population):
    assert labels_of(population(), range(2)) == [("paleo",), ("answerrelates",)]
    people = population("a\nb\nc\nd\ne\n", per_node=2)
    people.reserve(2, 1)
    assert (labels_of(people, range(2)), people.spare_label(0)) == ([("b", "c"), ("e", "a")], "d")
    with pytest.raises(BadInput, match=r"5 distinct labels.*needs 6"):
        people.reserve(3, 0)


def test_labels_follow_a_zipf_law(population):
    assert list(shares(population("a\nb\nc\nd\n", popularity=1)).values()) == pytest.approx(
        [12 / 25, 6 / 25, 4 / 25, 3 / 25], abs=0.025
    )


@pytest.mark.parametrize(
    "content", ["tag,n\nowl,60\ntea,30\nfox,10\nyak,0\n", "an #owl\n" * 6 + "#tea is\n" * 3 + "a #fox"]
)
def test_labels_follow_the_files_counts(population, content):
    assert shares(population(content, popularity="file")) == pytest.approx(
        {"owl": 0.6, "tea": 0.3, "fox": 0.1}, abs=0.025
    )


def test_shared_labels_follow_from_the_seed_and_the_nodes_number_alone(population):
    keys = {"popularity": 1.2, "per_node": 3}
    forwards = labels_of(population(**keys), range(50))
    assert labels_of(population(nodes=900, **keys), reversed(range(50)))[::-1] == forwards
    assert all(len(set(labels)) == 3 for labels in forwards)
    assert labels_of(population("a\nb\nc\nd\n", **keys), range(9)) == labels_of(
        population("d\nc\nb\na\n", **keys), range(9)
    )
    assert labels_of(population("a\nb\nc\nd\n", **keys), range(9)) != labels_of(
        population("a\nb\nc\nd\n", 2, **keys), range(9)
    )


@pytest.mark.parametrize("tries", [20, 0])
def test_a_second_label_is_drawn_from_the_rest_in_proportion(monkeypatch, tries):
    monkeypatch.setattr(populations, "_TRIES_PER_LABEL", tries)
    popularity, rng = Popularity("abc", [6, 3, 1]), Random(1)
    pairs = Counter("".join(popularity.draw(2, rng)) for _ in range(4000))
    due = {"ab": 0.6 * 3 / 4, "ac": 0.6 / 4, "ba": 0.3 * 6 / 7, "bc": 0.3 / 7, "ca": 0.1 * 6 / 9, "cb": 0.1 * 3 / 9}
    assert {pair: count / 4000 for pair, count in pairs.items()} == pytest.approx(due, abs=0.025)


def test_a_steep_law_still_gives_a_node_all_its_labels_and_a_change_a_new_one(population):
    people = population("a\nb\nc\nd\n", popularity=10, per_node=3)
    [held] = labels_of(people, [0])
    assert sorted([*held, people.spare_label(0, held)]) == ["a", "b", "c", "d"]
    assert people.spare_label(0, "abcd") is None


@pytest.mark.parametrize(
    ("content", "keys", "cause"),
    [
        ("owl\ntea\n", {"popularity": "file"}, "nothing to go by"),
        ("owl,0\ntea,0\n", {"popularity": "file"}, "nothing to go by"),
        ("owl\ntea\n", {"popularity": 1, "per_node": 3}, "2 labels to share"),
    ],
)
def test_a_file_that_cannot_be_shared_as_asked_is_refused(population, content, keys, cause):
    with pytest.raises(BadInput, match=cause):
        population(content, **keys)


@pytest.mark.parametrize("keys", [{}, {"popularity": "file"}])
def test_a_saved_draw_gives_the_same_labels_and_no_others(population, tmp_path, keys):
    people = population("".join(f"tag{n},{n * n + 5}\n" for n in range(40)), **keys)
    people.reserve(5, 2)
    (tmp_path / f"tags{SUFFIX}").write_bytes(people.draw.saved())
    again = population(file=tmp_path / f"tags{SUFFIX}", **keys)
    again.reserve(5, 2)
    assert (labels_of(again, range(5)), again.spare_label(1)) == (labels_of(people, range(5)), people.spare_label(1))
    with pytest.raises(BadInput, match="only the labels that one run drew"):
        again.reserve(6, 2)
