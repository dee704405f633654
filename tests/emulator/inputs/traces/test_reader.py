import json

import pytest

from emulator.errors import BadInput
from emulator.inputs.traces import read_uptimes
from tests.support import run

TRACE = [[(0, 90.5), (1200, 1500)], [(30, 60)]]
EVENTS = [(0, "a", 1), (30, "b", 1), (60, "b", 0), (90.5, "a", 0), (1200, "a", 1), (1500, "a", 0)]
ARCHIVE = "".join(
    f'{event}\t0\t{node}\t1\t"x{node}"\t{is_up}\t{1.2e9 + start}\t{1.2e9 + end}\t{reason}\n'
    for event, node, is_up, start, end, reason in [
        (0, 7, 1, 0, 90.5, 3),
        (1, 7, 0, 90.5, 1200, "NULL"),
        (2, 7, 1, 1200, 1500, "NULL"),
        (0, 8, 1, 30, 60, "NULL"),
    ]
)


def events(form, up="join", down="leave"):
    return "".join(form.format(at_s, host, up if is_up else down) + "\n" for at_s, host, is_up in EVENTS)


def sessions(header, form):
    rows = [("a", 0, 90.5), ("b", 30, 60), ("a", 1200, 1500)]
    return header + "".join(f"\n{form(row, host, up_s, down_s)}" for row, (host, up_s, down_s) in enumerate(rows))


def stretches(header, up, down):
    return f"{header}\na,0,90.5,{up}\na,90.5,1200,{down}\nb,30,60,{up}\na,1200,1500,{up}\n"


def read(tmp_path, text, **options):
    (tmp_path / "trace").write_text(text, **options)
    return read_uptimes(tmp_path / "trace")


SHAPES = {
    "avt": "# id, count, times\nab\t2\t 0 90.5 1200 1500\ncd\t1\t 30 60\n",
    "avt with spaces": "7 2 0 90.5 1200 1500\n8 1 30 60\n",
    "no header": "a,1200,1500\nb,30,60\na,0,90.5\n",
    "header": "node,up,down\n1,0,90.5\n2,30,60\n1,1200,1500\n",
    "other order": ",end_s,start_s,host,country\n0,90.5,0,a,de\n1,60,30,b,fr\n2,1500,1200,a,de\n",
    "decimal commas": "Our trace\n\nKnoten;an;aus\na;0;90,5\nb;30;60\na;1.200;1.500\n",
    "grouped": 'a,0,90.5\nb,30,60\na,"1,200","1,500"\n',
    "total": "a,0,90.5\nb,30,60\na,1200,1500\nTotal,1230,1650.5\n",
    "spaces": "a 0 90.5\nb  30 60\na 1200 1500\n",
    "milliseconds": "node,up_ms,down_ms\na,0,90500\nb,30000,60000\na,1200000,1500000\n",
    "overlaps": "a,0,50\na,40,90.5\nb,30,45\nb,45,60\nb,70,70\na,1200,1500\n",
    "dates": "a,2024-01-31 12:00:00,2024-01-31 12:01:30.5\nb,2024-01-31T13:00:30+01:00,2024-01-31T12:01:00Z\n"
    "a,2024-01-31 12:20,2024-01-31 12:25\n",
    "unix": "peer,start,end\na,1700000000,1700000090.5\nb,1700000030,1700000060\na,1700001200,1700001500\n",
    "unix ms": "a,1700000000000,1700000090500\nb,1700000030000,1700000060000\na,1700001200000,1700001500000\n",
    "unix avt": "a 2 1700000000 1700000090.5 1700001200 1700001500\nb 1 1700000030 1700000060\n",
    "late start": "a,100,190.5\nb,130,160\na,1300,1600\n",
    "german dates": "a;31.01.2024 12:00:00;31.01.2024 12:01:30.5\nb;31.01.2024 12:00:30;31.01.2024 12:01\n"
    "a;31.01.2024 12:20;31.01.2024 12:25\n",
    "status": "node,start,end,status\na,0,90.5,UP\na,90.5,1200,DOWN\nb,30,60,UP\na,1200,1500,UP\n",
    "status without header": "a,0,90.5,online\na,90.5,1200,offline\nb,30,60,online\na,1200,1500,online\n",
    "status second": "host,state,from,to\na,1,0,90.5\na,0,90.5,1200\nb,1,30,60\na,1,1200,1500\n",
    "flags as floats": "node,start,end,event_type\na,0,90.5,1.0e+00\na,90.5,1200,0.0e+00\nb,30,60,1.0\na,1200,1500,1\n",
    "flag called up": "node,start,end,up\na,0,90.5,True\na,90.5,1200,False\nb,30,60,True\na,1200,1500,True\n",
    "flag called down": "node,start,end,is_down\na,0,90.5,0\na,90.5,1200,1\nb,30,60,0\na,1200,1500,0\n",
    "why it ended": "node,start,end,status,type\na,0,90.5,crash,0\nb,30,60,leave,1\na,1200,1500,leave,0\n",
    "archive": "# event_id\tcomponent_id\tnode_id\tplatform_id\tnode_name\tevent_type\tevent_start_time\t"
    "event_stop_time\tevent_end_reason\n" + ARCHIVE,
    "archive without header": ARCHIVE,
    "archive with spaces": "# event_id component_id node_id platform_id node_name event_type event_start_time "
    "event_end_time event_end_reason\n" + ARCHIVE.replace("\t", "   "),
    "header in a comment": "# ours\n# node start duration\na 0 90.5\nb 30 30\na 1200 300\n",
    "durations": "session_id,user_id,startTime,session_length\n1,a,0,90.5\n2,b,30,30\n3,a,1200,300\n",
    "durations in ms": "node,time,duration_ms\na,0,90500\nb,30,30000\na,1200,300000\n",
    "durations with a status": "node,start,duration,state\na,0,90.5,up\na,90.5,9,down\nb,30,30,up\na,1200,300,up\n",
    "printed durations": "node,start,duration\na,2024-01-31 12:00:00,0 days 00:01:30.5\nb,2024-01-31 12:00:30,0:00:30\n"
    "a,2024-01-31 12:20:00,0:05:00\n",
    "row of units": "node,start,duration\n,s,[ms]\na,0,90500\nb,30,30000\na,1200,300000\n",
    "grouped with points": "a;1.700.000.000;1.700.000.090,5\nb;1.700.000.030;1.700.000.060\n"
    "a;1.700.001.200;1.700.001.500",
    "open end": "node,start,end\na,0,90.5\nb,30,60\na,1200,\nb,1500,1500\n",
    "events": "time,node,event\n" + events("{0},{1},{2}"),
    "events without header": events("{1} {2} {0}", "CONNECT", "DISCONNECT"),
    "events newest first": "ts;peer_id;action\n"
    + "".join(reversed(events("{0};{1};{2}").splitlines(True)[1:]))
    + "0;a;join",
    "events as flags": "node,timestamp,online\n" + events("{1},{0},{2}", "1", "0"),
    "events with a crash": "t,host,type\n" + events("{0},{1},{2}", "node_join", "node_crash"),
    "events with dates": "".join(
        f"2024-01-31 12:{t // 60:02.0f}:{t % 60:04.1f} {h} {'up' if u else 'down'}\n" for t, h, u in EVENTS
    ),
    "flag of another name": stretches("node,start,end,kind", 1, 0),
    "flag without header": stretches("", 1, 0),
    "flag called outage": stretches("node,start,end,outage", "no", "yes"),
    "negated status": stretches("node,start,end,type", "Available", "Not available"),
    "flag of a session": "node,start,end,mobile\na,0,90.5,0\nb,30,60,1\na,1200,1500,1\n",
    "uptime and downtime": sessions("node,uptime,downtime", lambda _, h, a, b: f"{h},{a},{b}"),
    "earliest and latest": sessions("node,min(ts),max(ts)", lambda _, h, a, b: f"{h},{a},{b}"),
    "time online": sessions("node,start,time_online", lambda _, h, a, b: f"{h},{a},{b - a}"),
    "durations without header": sessions("", lambda _, h, a, b: f"{h},{1700000000 + a},{b - a}"),
    "durations in m": sessions("node,start,duration_m", lambda _, h, a, b: f"{h},{a},{(b - a) / 60}"),
    "spelled durations": "node,start,duration\na,0,1m30.5s\nb,30,30 s\na,1200,PT5M\n",
    "unit in a comment": sessions("# times in ms\nnode,start,end", lambda _, h, a, b: f"{h},{a * 1000},{b * 1000}"),
    "no unit in a comment": sessions("# 30 days, in us-east\nnode,start,end", lambda _, h, a, b: f"{h},{a},{b}"),
    "durations' unit in a title": sessions(
        "Durations (minutes)\nnode,start,duration", lambda _, h, a, b: f"{h},{a},{(b - a) / 60}"
    ),
    "column of units": sessions(
        "node,start,duration,unit", lambda _, h, a, b: f"{h},{1700000000 + a},{(b - a) / 60},min"
    ),
    "unit of the start only": sessions("node,startms,end", lambda _, h, a, b: f"{h},{a * 1000},{b * 1000}"),
    "numbered host last": sessions("t0,t1,node", lambda _, h, a, b: f"{a},{b},{ord(h) * 99}"),
    "numbered rows": sessions("id,user,start,end", lambda row, h, a, b: f"{row},{h},{a},{b}"),
    "kind of host": sessions("ip,host_type,server,start,end", lambda row, h, a, b: f"{h},os{row},s1,{a},{b}"),
    "events as letters": "ts,peer,action\n" + events("{0},{1},{2}", "J", "L"),
    "events as unnamed flags": events("{1},{0},{2}", "1", "0"),
    "events with filler": events("{0} INFO node {1} {2}", "log-in", "log-out"),
    "events with a census": "time,node,event,peers_online,uptime\n" + events("{0},{1},{2},7,0"),
    "events with both states": "time,node,old_state,new_state\n" + events("{0},{1},{2}", "down,up", "up,down"),
    "events in json": "\n".join(json.dumps({"time": t, "node": h, "up": bool(u)}) for t, h, u in EVENTS),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("shape", SHAPES)
def test_shapes(tmp_path, shape, encoding):
    trace = read(tmp_path, SHAPES[shape], encoding=encoding, newline="\r\n")
    counted = [
        [tuple(round(at_s - trace.first_s, 4) for at_s in span) for span in spans] for spans in trace.hosts.values()
    ]
    assert counted == TRACE


def test_a_log_may_begin_and_end_while_hosts_are_up(tmp_path):
    trace = read(tmp_path, "time,node,event\n10,a,join\n20,b,leave\n30,a,join\n30,a,leave\n50,c,join\n70,c,leave\n")
    assert trace.hosts == {"a": [(10, 70)], "b": [(10, 20)], "c": [(50, 70)]}
    assert "up from the first record: 1" in trace.how
    assert "until the last record: 1" in trace.how


def test_a_host_that_is_first_polled_as_down_was_not_up_before(tmp_path):
    trace = read(tmp_path, "time,node,status\n0,a,up\n5,b,down\n10,a,up\n15,b,up\n20,a,down\n25,b,down\n")
    assert trace.hosts == {"a": [(0, 20)], "b": [(15, 25)]}


def test_the_account_counts_overlaps_but_not_sessions_that_touch(tmp_path):
    assert "were joined to it: 1." in read(tmp_path, SHAPES["overlaps"]).how


def test_numbered_hosts_are_told_from_times_by_their_order(tmp_path):
    assert read(tmp_path, "0 join 7\n5 join 8\n6 leave 7\n9 leave 8\n").hosts == {"7": [(0, 6)], "8": [(5, 9)]}


def test_the_account_names_the_columns_unit_hosts_span_and_median(tmp_path):
    how = read(tmp_path, SHAPES["milliseconds"]).how
    facts = ["column 2 ('up_ms')", "in milliseconds", "2 hosts", "3 sessions", "span of 1500 s", "lasts 90.5 s"]
    assert [fact for fact in facts if fact not in how] == []


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("owl\ntea\n", "neither"),
        ("a 1 0 5\nb 2 0 5 7\n", "line 2.*3 times"),
        ("a 1 0 x\nb 1 0 5\n", "line 1.*not a number"),
        ("a,0,5\nb,9,7\n", "line 2.*before"),
        ("a,0,soon\nb,1,7\n", "line 1.*'soon'"),
        ("a,0\nb,1,7\nc,1,7\n", "line 1"),
        ("a,0,5\nb,1,\nc,1,2\n", "line 2"),
        ("a,0,5\nb,1,1e999\n", "line 2"),
        ("a;1,200;1,500\n", "decimals or thousands"),
        ("node,idle,duration\na,1,5\n", "durations"),
        ("node,start,end,status\na,0,5,up\na,5,9,rebooting\n", "line 3.*'rebooting'"),
        ("node,start,end,status\na,0,5,aktiv\na,5,9,weg\n", "line 2.*up or down"),
        (stretches("node,start,end,art", "aktiv", "weg"), "line 2.*'aktiv'.*up or down"),
        ("ts,peer,action\n0,a,kommt\n5,a,geht\n", "line 2.*'kommt'"),
        ("node,start,duration\na,0,soon\n", "line 2.*'soon'"),
        ("node,outage_start,outage_end\na,0,5\n", "outages"),
        ("node,start,end\na,0,\na,5,9\n", "line 2.*no end"),
        ("node,start_ms,duration\na,0,5\n", "names no unit"),
        ("0,7,join\n5,7,leave\n", "times from the hosts"),
        ("a,01/02/2024 10:00,03/02/2024 10:00\n", "day or the month"),
        ("time,node,event\nNaN,a,join\n5,b,join\n9,a,leave\n", "line 2.*'NaN'"),
        ("soon,a,join\n5,b,join\n9,a,leave\n", "line 1|times from the hosts"),
        ("node,start,end,event_type\na,0,5,?\na,5,9,0\na,9,12,1\n", "line 2.*up or down"),
        ("a,45322.5,45322.583333\n", "a spreadsheet's dates"),
        ("a,7,0,5\nb,8,1,6\n", "4 columns"),
    ],
)
def test_bad_traces_are_refused_with_the_cause(tmp_path, text, cause):
    with pytest.raises(BadInput, match=cause):
        read(tmp_path, text)


@pytest.mark.parametrize("shape", ["unix", "status", "archive", "durations", "events", "german dates"])
def test_a_run_replays_each_kind_of_trace_without_being_told_where_to_start(tmp_path, shape):
    (tmp_path / "trace").write_text(SHAPES[shape])
    churn = {"model": "trace", "trace": str(tmp_path / "trace"), "trace_speedup": 20, "duration_s": 2}
    rows = run(nodes=2, methods=["ssa"], queries={"count": 1}, churn=churn | {"queries_per_s": 0, "crash_share": 1})
    assert len(rows.rows("events", event="killed")) == 1
    assert any("from 30 s after the first record" in note for note in rows.info.notes)
