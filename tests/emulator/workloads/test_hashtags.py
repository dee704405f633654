import codecs
import re
from itertools import islice

import pytest

from emulator.workloads.hashtags import generate_hashtags
from topologies.common.text.folding import normalise


def take(count, seed=1, keep_case=True):
    return list(islice(generate_hashtags(seed, keep_case), count))


def count_ngrams(tags, n):
    return len({tag[start : start + n] for tag in tags for start in range(len(tag) - n + 1)})


@pytest.mark.parametrize("seed", [0, 1, 2, 12345])
def test_ten_thousand_tags_resemble_the_papers_set(seed):
    tags = take(10_000, seed)
    assert sum(map(len, tags)) / len(tags) == pytest.approx(10.154, rel=0.15)
    assert count_ngrams(tags, 2) == pytest.approx(2442, rel=0.15)
    assert count_ngrams(tags, 3) == pytest.approx(14587, rel=0.15)


def test_the_seed_decides_the_stream():
    assert take(100, seed=1) == take(100, seed=1)
    assert take(100, seed=1) != take(100, seed=2)
    assert take(100, seed=1) != take(100, seed=-1)


def test_folded_tags_are_the_same_tags_and_still_distinct():
    folded = take(20_000, keep_case=False)
    assert folded == [normalise(tag, keep_case=False) for tag in take(20_000)]
    assert len(set(folded)) == len(folded)
    assert all(re.fullmatch(r"[a-z0-9_]{3,}", tag) for tag in folded)


def test_common_obscenities_stay_out():
    # Unfiltered, each of these is frequent enough to come up several times.
    barred = re.compile(codecs.decode("shpx|fuvg|ovgpu|avtt|cbea|^nff$|^encr$", "rot13"))
    assert [tag for tag in take(30_000, keep_case=False) if barred.search(tag)] == []
