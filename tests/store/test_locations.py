"""What `--state` is taken to mean."""

import pytest

from xapp.common.errors import UserError
from xapp.config.options import load_config
from xapp.store import open_store
from xapp.store.redis_servers import dbaas_url


@pytest.mark.parametrize(
    "state",
    [
        "Memory",
        ":memory:",
        "in-memory",
        "memory ",
        "none",
        "redis",
        "redis:/db",
        "db:6379",
        "dbaas",
    ],
)
def test_a_slip_makes_no_file_but_an_existing_one_opens(state, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(UserError, match="--state: this would make a file"):
        load_config(None, {"state": state})
    assert load_config(None, {"state": f"./{state}"}).state == state
    (tmp_path / state).parent.mkdir(exist_ok=True)
    (tmp_path / state).touch()
    assert load_config(None, {"state": state}).state == state


def test_a_file_may_be_called_memory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    store = open_store(load_config(None, {"state": "./memory"}).state)
    store.write("key", "{}", None)
    store.close()
    assert (tmp_path / "memory").stat().st_size


@pytest.mark.parametrize("rest", ["", "a:1", "a:1/", "a/m", ":sesame@a:1/m/0", "a:1/m?db=sesame"])
def test_a_bad_sentinel_url_is_refused_without_its_password(rest):
    with pytest.raises(UserError, match="HOST:PORT") as refusal:
        open_store(f"redis+sentinel://{rest}")
    assert "sesame" not in str(refusal.value)


@pytest.mark.parametrize(
    ("variables", "url"),
    [
        ({"SERVICE_PORT": "7"}, "redis://db:7"),
        ({"SERVICE_SENTINEL_PORT": ""}, "redis://db:6379"),
        ({"SERVICE_SENTINEL_PORT": "8", "MASTER_NAME": "m"}, "redis+sentinel://db:8/m"),
        (
            {"CLUSTER_ADDR_LIST": "a,b,c", "SERVICE_SENTINEL_PORT": "8", "MASTER_NAME": "A,B,C"},
            "redis+sentinel://c:8/C",
        ),
    ],
)
def test_the_rics_variables(variables, url):
    variables = {f"DBAAS_{name}": value for name, value in variables.items()}
    assert dbaas_url({"DBAAS_SERVICE_HOST": "db"} | variables) == url


def test_the_rics_variables_must_be_there():
    with pytest.raises(UserError, match="needs DBAAS_SERVICE_HOST"):
        dbaas_url({})
