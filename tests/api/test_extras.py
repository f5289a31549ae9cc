import pytest


@pytest.mark.parametrize(
    "arguments",
    [("train", "gan", "library.mgf", "-o", "model"), ("identify", "a.mgf", "--scorer", "gan", "--refine", 2)],
)
def test_a_missing_extra_is_named(cli, monkeypatch, arguments):
    monkeypatch.setattr("ms2rank.api.scorers.find_spec", lambda name: None)
    run = cli(*arguments)
    assert run.status == 2
    assert 'pip install ".[train]"' in run.err
