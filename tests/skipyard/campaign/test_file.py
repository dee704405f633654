import pytest

from emulator.errors import BadInput
from emulator.run.plan import Plan
from skipyard.campaign.file import BUNDLED, load_campaign


def load(tmp_path, text, overrides=None):
    (tmp_path / "c.toml").write_text(text)
    return load_campaign(tmp_path / "c.toml", overrides)


def test_every_point_and_repeat_has_its_own_folder_and_every_repeat_one_seed(tmp_path):
    runs = load(tmp_path, "repeats = 3\n[sweep]\nnodes = [10, 20]\nchurn.mean_uptime_s = [60, 300]").runs
    planned = [(run.repeat, run.scenario.nodes, run.scenario.churn.mean_uptime_s) for run in runs]
    assert planned == [(repeat, nodes, up) for repeat in (1, 2, 3) for nodes in (10, 20) for up in (60, 300)]
    assert len({run.folder for run in runs}) == 12
    assert len({run.scenario.seed for run in runs}) == len({(run.repeat, run.scenario.seed) for run in runs}) == 3


def test_seeds_and_folders_do_not_depend_on_places_in_the_list(tmp_path):
    small, large = (
        {(run.folder, run.scenario.seed, run.scenario.nodes) for run in load(tmp_path, text).runs}
        for text in ("repeats = 2\nsweep.nodes = [10, 30]", f"repeats = 200\nsweep.nodes = {list(range(40, 4, -1))}")
    )
    assert small < large


def test_points_that_read_alike_get_different_folders(tmp_path):
    words = [["a b"], ["a-b"], ["A b"], ["a", "b"], ["日本"], ["中国"], ["x" * 80 + "1"], ["x" * 80 + "2"]]
    runs = load(tmp_path, "", {"sweep.queries.words": words}).runs
    assert len({run.folder.lower() for run in runs}) == len(words)


def test_a_methods_parameters_can_be_swept(tmp_path):
    campaign = load(tmp_path, "[params]\nalpha = 1\n[sweep]\nparams.k = [4, 8]")
    assert [scenario.params for scenario in campaign.scenarios] == [{"alpha": 1, "k": 4}, {"alpha": 1, "k": 8}]


def test_a_table_that_is_given_from_python_goes_with_a_sweep_of_another_of_its_keys():
    keys = {"churn": {"duration_s": 9}, "sweep": {"churn.mean_uptime_s": [5, 6]}}
    churns = [scenario.churn for scenario in load_campaign(None, keys).scenarios]
    assert [(churn.duration_s, churn.mean_uptime_s) for churn in churns] == [(9, 5), (9, 6)]


def test_another_seed_shares_no_run(tmp_path):
    one, two = ({run.scenario.seed for run in load(tmp_path, f"seed = {n}\nrepeats = 20").runs} for n in (1, 2))
    assert not one & two


def test_paths_count_from_the_file_or_for_a_flag_from_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    campaign = load(tmp_path, '[sweep]\n"labels.file" = ["../a.txt"]', {"sweep.network.matrix": ["m.tsv"]})
    (run,) = campaign.runs
    assert run.scenario.labels.file == str(tmp_path.parent / "a.txt")
    assert run.scenario.network.matrix == str(tmp_path / "here/m.tsv")
    assert run.folder.count("/") == 2 and ".." not in run.folder.split("/")


@pytest.mark.parametrize(
    ("text", "overrides", "complaint"),
    [
        ("repeats = 0", {}, "`repeats` must be"),
        ("repeats = true", {}, "`repeats` must be"),
        ("repeat = 3", {}, "Did you mean `repeats`"),
        ("repeats = 10001", {}, "10,001 runs"),
        ("sweep = 3", {}, "must be a table"),
        ("[sweep]\nnodes = 3", {}, "must be a list"),
        ("[sweep]\nnodes = []", {}, "must be a list"),
        ("", {"sweep": {"labels.popularity": [None, 1]}}, "has None"),
        ("sweep.churn.duration_s = [3]", {"churn": {"duration_s": 5}}, "a flag cannot fix it"),
        ("[sweep]\nnods = [3]", {}, "Did you mean `nodes`"),
        ("[sweep]\nnodes = [3, 0]", {}, "At nodes = 0"),
        ("[sweep]\nseed = [1, 2]", {}, "cannot be swept"),
        ("[sweep]\nchurn.duration_s = [5, 5.0]", {}, "twice"),
        ("[sweep]\nnodes = [3]", {"nodes": 5}, "a flag cannot fix it"),
        ('[sweep]\nchurn = [{}]\n"churn.duration_s" = [5]', {}, "has both"),
        ("[sweep]\nchurn = [{duration_s = 5}, {crash_share = 1}]", {"churn.duration_s": 9}, "a flag cannot fix it"),
    ],
)
def test_bad_campaigns_are_refused(tmp_path, text, overrides, complaint):
    with pytest.raises(BadInput, match=complaint):
        load(tmp_path, text, overrides)


@pytest.mark.parametrize("name", sorted(path.stem for path in BUNDLED.glob("*.toml")))
def test_a_bundled_campaign_can_be_planned(name):
    campaign = load_campaign(name)
    assert campaign.repeats > 1 and len(campaign.scenarios) > 1
    assert Plan(campaign.runs[0].scenario).methods
