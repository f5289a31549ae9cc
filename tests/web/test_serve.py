import socket

import pytest


@pytest.fixture
def served(monkeypatch):
    """The applications that `serve` would have run."""
    uvicorn = pytest.importorskip("uvicorn")
    apps = []
    monkeypatch.setattr(uvicorn.Server, "run", lambda server, _: apps.append(server.config.app))
    return apps


def test_it_listens_on_the_loopback_and_offers_named_databases(cli, served, quirks):
    run = cli("serve", "--port", 0, "--db", quirks / "compounds.tsv")
    assert run.status == 0
    assert "http://127.0.0.1:" in run.err
    assert "loopback" not in run.err
    assert list(served[0].state.offer.databases) == ["compounds.tsv", "embedded"]


def test_another_address_gets_a_warning(cli, served, monkeypatch):
    monkeypatch.setattr("ms2rank.web.server.is_loopback", lambda _: False)
    assert "is not a loopback address" in cli("serve", "--port", 0).err
    assert served[0].state.is_shared


def test_a_port_in_use_is_named(cli, served):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        run = cli("serve", "--port", port := taken.getsockname()[1])
    assert (run.status, served) == (2, [])
    assert f"port {port}" in run.err


def test_a_missing_database_stops_the_start(cli, served):
    run = cli("serve", "--port", 0, "--db", "absent.sdf")
    assert (run.status, served) == (2, [])
    assert "absent.sdf" in run.err


def test_a_missing_extra_is_named(cli, monkeypatch):
    monkeypatch.setattr("ms2rank.cli.serve.find_spec", lambda _: None)
    run = cli("serve")
    assert run.status == 2
    assert 'pip install ".[web]"' in run.err


def test_the_workspace_is_named_and_is_shared_only_if_others_can_come(cli, served, tmp_path):
    assert str(tmp_path / "data" / "workspace") in cli("serve", "--port", 0).err
    cli("serve", "--port", 0, "--workspace", tmp_path / "mine", "--allow-host", "lab.example")
    assert [app.state.is_shared for app in served] == [False, True]
    assert served[1].state.workspace.file.is_relative_to(tmp_path / "mine")
