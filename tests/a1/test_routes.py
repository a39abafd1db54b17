"""Route tables, and the library's variables."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from xapp.common.addresses import Address
from xapp.common.errors import UserError
from xapp.rmr.routes import Routes, Verdict, records_of
from xapp.rmr.settings import read_seed, read_settings

TABLE = """
# As people write seed tables.
newrt | start | t1
rte   | 20012 | a:1, b:2 ; c:3   # two groups
mse | 20012,other:4560 | 5 | d:4
mse | 20012,other:4560,us:4560 | 6 | [::1]:5
rte | 20012 | e:6 | 7
mse | 12010 | 1 | %meid
newrt | end | 5
meid_map | start
mme_ar | e2term:38000 | gnb-1
meid_map | end | 1
"""


def take(routes, text):
    return [verdict for record in records_of(text) if (verdict := routes.take_in(record))]


def where(routes, subscription=-1):
    return [list(map(str, group)) for group in routes.find(20012, subscription)]


@pytest.fixture
def routes():
    found = Routes([20012], ["us:4560"])
    assert take(found, TABLE) == [Verdict("t1")]
    return found


def test_a_route_is_by_subscription_if_there_is_one_and_only_for_its_senders(routes):
    assert where(routes) == where(routes, 5) == [["a:1", "b:2"], ["c:3"]]
    assert (where(routes, 6), where(routes, 7)) == ([["[::1]:5"]], [["e:6"]])
    assert routes.find(12010, 1) == []


def test_an_update_changes_the_table_and_a_new_one_replaces_it(routes):
    update = "updatert|start|u\ndel|20012|7\nmse|20012|-1|f:1\nupdatert|end|2"
    assert take(routes, update) == [Verdict("u")]
    assert (where(routes, 7), where(routes, 6)) == ([["f:1"]], [["[::1]:5"]])
    assert take(routes, "newrt|begin\nnewrt|end")[0].payload() == b"OK <id-missing> \n\0"
    assert where(routes) == []


@pytest.mark.parametrize(
    ("table", "fault"),
    [
        ("newrt|start|t\nrte|20012|x:1\nnewrt|end|2", "1 records came, and its end says 2"),
        ("newrt|start|t\nrte|20012|x\nnewrt|end", "record 1: an endpoint is 'x'"),
        ("newrt|start|t\nrte|20012|unix:/x\nnewrt|end", "must be HOST:PORT"),
        ("newrt|start|t\nmse|20012|x:1\nnewrt|end", "too few fields"),
        ("newrt|start|t\nmse|20012|one|x:1\nnewrt|end", "'one' is not a whole number"),
        ("newrt|start|t\nrte|20012|x:1\nnewrt|start", "table not complete"),
    ],
)
def test_a_bad_table_is_refused_whole(routes, table, fault):
    before, (verdict,) = where(routes), take(routes, table)
    assert verdict.payload().startswith(b"ERR t ")
    assert fault in verdict.fault
    assert where(routes) == before


def test_an_update_needs_a_table():
    (verdict,) = take(Routes([20012], []), "updatert|start\nupdatert|end")
    assert "no whole table" in verdict.fault


words = ["newrt", "updatert", "start", "end", "mse", "rte", "del", "20012", "-1", "a:1", "%meid"]


@given(st.lists(st.sampled_from([*words, *"||||\n\n,;# "]) | st.text(max_size=3), max_size=60))
def test_no_text_breaks_the_table(pieces):
    routes = Routes([20012], [])
    for verdict in take(routes, "newrt|start\n" + "".join(pieces) + "\nnewrt|end"):
        assert verdict.payload().startswith((b"OK ", b"ERR "))
    assert all(each.port is not None for group in routes.find(20012, -1) for each in group)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_seed_table_is_read_as_windows_saves_it(tmp_path, encoding):
    (path := tmp_path / "seed.rt").write_bytes(TABLE.replace("\n", "\r\n").encode(encoding))
    read_seed(path, routes := Routes([20012], []))
    assert where(routes)[1] == ["c:3"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [(None, "cannot read"), ("", "must run from"), ("newrt|start\nnewrt|end|3", "its end says 3")],
)
def test_a_bad_seed_table_is_named(tmp_path, text, cause):
    if text is not None:
        (tmp_path / "seed.rt").write_text(text)
    with pytest.raises(UserError, match=cause):
        read_seed(tmp_path / "seed.rt", Routes([20012], []))


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({}, {"address": Address("::1", 4560), "route_port": None, "host_name": "::1"}),
        ({"BIND_IF": "127.0.0.2"}, {"address": Address("127.0.0.2", 4560)}),
        ({"RTG_SVC": "4561", "SRC_ID": "svc.ns:9"}, {"route_port": 4561, "host_name": "svc.ns"}),
        ({"RTG_SVC": "tcp:77"}, {"route_port": 77, "manager": None}),
        ({"RTG_SVC": "-1"}, {"takes_tables": False}),
        ({"RTG_SVC": "m:1", "RTREQ_FREQ": "9"}, {"manager": Address("m", 1), "request_seconds": 9}),
        ({"CTL_PORT": "78"}, {"route_port": 78, "manager": Address("routemgr", 4561)}),
    ],
)
def test_the_variables_mean_what_they_do_to_the_library(variables, expected):
    settings = read_settings(None, "::1", {f"RMR_{k}": v for k, v in variables.items()})
    assert {name: getattr(settings, name) for name in expected} == expected


@pytest.mark.parametrize(
    ("option", "variables", "cause"),
    [
        ("4560", {}, "--rmr is '4560'; it must be HOST:PORT"),
        ("unix:/x", {}, "runs over TCP"),
        ("a:65535", {}, "needs the next port"),
        (None, {"RMR_RTG_SVC": "x"}, "RMR_RTG_SVC is 'x'"),
        (None, {"RMR_RTREQ_FREQ": "301"}, "from 1 to 300"),
    ],
)
def test_a_bad_setting_is_named(option, variables, cause):
    with pytest.raises(UserError, match=cause):
        read_settings(option, "::1", variables)
