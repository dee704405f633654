import json

import pytest

from emulator.errors import BadInput
from emulator.inputs.labels import read_labels

COUNTS = {"owl": 3, "tea": 2, "moss": 1}
POSTS = [["owl", "tea"], ["Owl"], ["owl", "tea", "moss"]]


def each(form):
    return "".join(form.format(tag=tag, n=n, i=i) + "\n" for i, (tag, n) in enumerate(COUNTS.items()))


def text(tags):
    return "look at " + " ".join(f"#{tag}" for tag in tags)


def tweet(tags):
    return {"text": text(tags), "retweet_count": 9, "entities": {"hashtags": [{"text": tag} for tag in tags]}}


def posts(make):
    return "\n".join(json.dumps(make(tags)) for tags in POSTS)


SHAPES = {
    "table": "rank,hashtag,count,retweet_count\n" + each("{i},{tag},{n},50"),
    "no header": each("{tag},{n}"),
    "index and no header": each("{i},{tag},{n}"),
    "foreign header": "Wort;Nennungen\n" + each("{tag};{n}"),
    "years add up": "year,tag,n\n2019,owl,1\n2020,Owl,2\n2020,tea,2\n2020,moss,1\nTotal,all,6\n",
    "uniq -c": each("      {n} {tag}"),
    "ranked": each("{i}. #{tag} ({n})"),
    "colons without spaces": each("#{tag}:{n}"),
    "counts in brackets": "Popular topics in the last minute:\n" + each("#{tag} ({n} tweets)"),
    "coordinates": "tag,n,place\n" + each('{tag},{n},"(52.5, 13.4)"'),
    "quoted pairs": each('"({tag},{n})"'),
    "pairs in a column": ",0\n" + each("{i},\"('{tag}', {n})\""),
    "shown structs": "+-----+\n|value|\n+-----+\n" + each("|{{{tag}, {n}}}|") + "+-----+\n",
    "pairs with an empty word": each("({tag},{n})") + "(,9)\n",
    "frame of counts and shares": json.dumps({"share": dict.fromkeys(COUNTS, 0.3), "count": COUNTS}),
    "buckets": json.dumps([{"key": tag, "doc_count": n} for tag, n in COUNTS.items()]),
    "trends": json.dumps([{"name": "#" * (n > 2) + tag, "tweet_volume": n} for tag, n in COUNTS.items()]),
    "colons": each("{tag}: {n}"),
    "repeats": "owl\ntea\nowl\nmoss\ntea\nOWL\n",
    "a row for each use": "user,hashtag,likes\n" + "".join(f"ann,{tag},7\n" for tags in POSTS for tag in tags),
    "a time for each use": "".join(f"1700000000,{tag}\n" for tags in POSTS for tag in tags),
    "tweets": "\n".join(map(text, POSTS)),
    "table of tweets": "id,text,retweets\n" + "".join(f"1,{text(tags)},40\n" for tags in POSTS),
    "list cells": "id\thashtags\tlikes\n" + "".join(f"1\t{tags}\t40\n" for tags in POSTS),
    "spark scala": each("({tag},{n})"),
    "spark among its log": "Top tags\n" + each("({tag},{n})") + "INFO Job 3 finished, took 0.2 s\n",
    "spark swapped": each("({n},{tag})"),
    "spark python 2": each("(u'{tag}', {n}L)"),
    "spark rows": each("Row(hashtag='{tag}', count={n})"),
    "spark row strings": each("[{tag},{n}]"),
    "spark collected": str(list(COUNTS.items())),
    "spark shell": "res0: Array[(String, Int)] = Array((owl,3), (tea,2), (moss,1))",
    "spark streaming": "-----\nTime: 1700000000000 ms\n-----\n" + each("(#{tag},{n})") + "...\n",
    "spark shown": "+---+---+\n|tag|count|\n+---+---+\n"
    + each("|{tag:>5}|{n:3}|")
    + "+---+\nonly showing top 3 rows\n",
    "python counter": f"Counter({COUNTS})",
    "python lists": str([list(pair) for pair in COUNTS.items()]),
    "named tuples": "[" + each("Pandas(hashtag='{tag}', count={n}),").replace("\n", " ")[:-2] + "]",
    "scala map": "Map(owl -> 3, tea -> 2, moss -> 1)",
    "equals signs": each("{tag} = {n}"),
    "frame with labels as index": json.dumps({tag: {"count": n} for tag, n in COUNTS.items()}),
    "split with labels as index": json.dumps({"columns": ["n"], "index": list(COUNTS), "data": [[3], [2], [1]]}),
    "pprint": "{'owl': 3,\n 'tea': 2,\n 'moss': 1}\n",
    "pandas series": "hashtag\n" + each("{tag:7}{n:4}") + "Name: count, dtype: int64\n",
    "pandas series unnamed": each("{tag:7}{n:4}") + "dtype: int64\n",
    "pandas frame": "  hashtag  count\n" + each("{i}  {tag:>6}{n:7}") + "\n[3 rows x 2 columns]\n",
    "pandas grouped": "         count\nhashtag       \n" + each("{tag:7}{n:7}"),
    "R frame": "  hashtag n\n" + each("{i} {tag:>7} {n}"),
    "R tibble": "# A tibble: 3 × 2\n  hashtag     n\n  <chr>   <int>\n" + each("{i} {tag:7} {n:5}"),
    "psql": " tag | count\n-----+------\n" + each(" {tag} | {n}") + "(3 rows)\n",
    "polars": "shape: (3, 2)\n┌──┬──┐\n│ tag ┆ count │\n│ --- ┆ --- │\n│ str ┆ u32 │\n╞══╪══╡\n"
    + each("│ {tag} ┆ {n} │")
    + "└──┴──┘\n",
    "json counts": json.dumps(COUNTS),
    "json in a fence": f"```json\n{json.dumps(COUNTS)}\n```\n",
    "json nested counts": json.dumps({"count": COUNTS}),
    "json counts by topic": json.dumps({"birds": {"owl": 3}, "other": {"tea": 2, "moss": 1}}),
    "json records": json.dumps([{"tag": tag, "count": n} for tag, n in COUNTS.items()]),
    "json records in a list": json.dumps({"hashtags": [{"name": tag, "uses": n} for tag, n in COUNTS.items()]}),
    "json words": json.dumps([{"word": tag, "freq": n} for tag, n in COUNTS.items()]),
    "json trends": json.dumps([{"trends": [{"name": f"#{tag}", "tweet_volume": n} for tag, n in COUNTS.items()]}]),
    "json pairs": json.dumps(list(COUNTS.items())),
    "json repeats": json.dumps({"hashtags": [tag for tags in POSTS for tag in tags]}),
    "frame by columns": json.dumps({"hashtag": dict(enumerate(COUNTS)), "count": dict(enumerate(COUNTS.values()))}),
    "frame by index": json.dumps({i: {"hashtag": tag, "count": n} for i, (tag, n) in enumerate(COUNTS.items())}),
    "frame split": json.dumps({"columns": ["tag", "n"], "index": [0, 1, 2], "data": list(COUNTS.items())}),
    "frame of lists": json.dumps({"hashtag": list(COUNTS), "count": list(COUNTS.values())}),
    "series split": json.dumps({"name": "count", "index": list(COUNTS), "data": list(COUNTS.values())}),
    "tweets in json": posts(tweet),
    "extended tweets": posts(lambda tags: tweet(tags[:1]) | {"extended_tweet": tweet(tags)}),
    "retweets": posts(lambda tags: tweet(tags[:1]) | {"retweeted_status": tweet(tags)}),
    "mastodon": posts(lambda tags: {"content": text(tags), "tags": [{"name": tag} for tag in tags]}),
    "bluesky": posts(lambda tags: {"text": text(tags), "facets": [{"features": [{"tag": tag}]} for tag in tags]}),
}


def counts(tmp_path, content):
    (tmp_path / "labels").write_text(content)
    read = read_labels(tmp_path / "labels", with_counts=True)
    assert read.labels == read_labels(tmp_path / "labels").labels
    return dict(zip(read.labels, read.counts, strict=True))


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_gives_its_counts(tmp_path, shape):
    assert counts(tmp_path, SHAPES[shape]) == COUNTS


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1,200", "35", "1 000"], [1200, 35, 1000]),
        (["1.200", "35", "2.000.000"], [1200, 35, 2e6]),
        (["1.200", "0.5", "NA"], [1.2, 0.5, 0]),
        (["1.2M posts", "12,5K", "40%"], [1.2e6, 12_500, 40]),
    ],
)
def test_counts_as_people_write_them(tmp_path, cells, numbers):
    table = "tag\tcount\n" + "".join(f"{tag}\t{cell}\n" for tag, cell in zip(COUNTS, cells, strict=True))
    assert list(counts(tmp_path, table).values()) == numbers


@pytest.mark.parametrize(
    ("content", "cause"),
    [("owl,5,9\ntea,7,2\n", "column 2 or 3 has the counts"), ("tag,n\nowl,5\nfox,4\ntea,-7\n", "line 4.*not a count")],
)
def test_unclear_counts_are_refused_only_when_they_are_wanted(tmp_path, content, cause):
    with pytest.raises(BadInput, match=cause):
        counts(tmp_path, content)
    assert "tea" in read_labels(tmp_path / "labels").labels
