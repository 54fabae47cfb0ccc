import pytest


@pytest.fixture(autouse=True)
def state(tmp_path, monkeypatch):
    monkeypatch.setenv("NFVPEAR_STATE", str(tmp_path / "state"))
    for name in ("NFVPEAR_TOKEN", "NFVPEAR_TOKEN_FILE", "NFVPEAR_CA_FILE"):
        monkeypatch.delenv(name, raising=False)
    return tmp_path / "state"
