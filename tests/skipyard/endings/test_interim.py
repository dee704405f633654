"""What a long run shows before it ends."""


def tables_of(log):
    return [line.split()[:2] for line in log.splitlines() if line.split()[1:2] == ["steady"]]


def test_a_slow_method_gets_its_table_before_the_next_one_starts(study, monkeypatch):
    monkeypatch.setattr("skipyard.commands.run.INTERIM_PERIOD_S", 0)
    assert study.run() == 0
    before, _, after = study.log.partition("mine: ")
    assert (tables_of(before), tables_of(after)) == ([["ssa", "steady"]], [])


def test_a_quick_one_does_not(study, monkeypatch):
    monkeypatch.setattr("skipyard.commands.run.INTERIM_PERIOD_S", 3600)
    assert study.run() == 0
    assert tables_of(study.log) == []
