"""Tokens, keys and certificates."""

import stat
from concurrent.futures import ThreadPoolExecutor

import pytest
from support.secure import certificate

from nfvpear import InputError
from nfvpear.system.keys import ensure_key
from nfvpear.system.serving.tls import server_context
from nfvpear.system.tokens import ensure_token, find_token


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def test_servers_that_start_together_make_one_private_token(state):
    assert find_token() is None
    with ThreadPoolExecutor(8) as threads:
        made = {each.result() for each in [threads.submit(ensure_token) for _ in range(8)]}
    assert made == {find_token()}
    assert [(path.name, mode(path)) for path in state.iterdir()] == [("token", 0o600)]


def test_our_secrets_get_their_mode_back(state):
    before = ensure_token(), ensure_key(state / "key")
    for path in state.iterdir():
        path.chmod(0o644)
    assert (ensure_token(), ensure_key(state / "key")) == before
    assert {mode(path) for path in state.iterdir()} == {0o600}


def test_the_variable_wins_over_the_file_and_both_over_the_state_folder(state, tmp_path, monkeypatch, caplog):
    (file := tmp_path / "token").write_bytes(b"\xef\xbb\xbffrom-a-file-of-my-own\r\n")
    file.chmod(0o644)
    monkeypatch.setenv("NFVPEAR_TOKEN_FILE", str(file))
    assert ensure_token() == find_token() == "from-a-file-of-my-own"
    assert "give it mode 0600" in caplog.text
    monkeypatch.setenv("NFVPEAR_TOKEN", "from-the-environment")
    assert ensure_token() == find_token() == "from-the-environment"
    assert not state.exists()


@pytest.mark.parametrize("token", ["", "short", "long enough, but spaced", "é" * 20, "x" * 5000])
def test_a_weak_or_odd_token_is_refused_without_being_shown(tmp_path, monkeypatch, token):
    monkeypatch.setenv("NFVPEAR_TOKEN_FILE", str(tmp_path / "mine"))
    with pytest.raises(InputError, match="mine: cannot read the token"):
        find_token()
    (tmp_path / "mine").write_text(token)
    with pytest.raises(InputError, match="mine: a token is 16 to") as error:
        ensure_token()
    assert not token or token not in str(error.value).rpartition("mine:")[2]


def test_half_a_tls_setting_is_an_error_and_never_plain_text(tmp_path):
    (cert, key), (_, other_key) = certificate(tmp_path, "one"), certificate(tmp_path, "other")
    assert server_context("--a and --b", None, None) is None
    for files, words in (
        ((cert, None), "needs both --a and --b"),
        ((None, None, cert), "needs both"),
        ((cert, f"{key}.gone"), "no such file"),
        ((cert, other_key), "not a PEM certificate and its key"),
        ((cert, key, key), "holds no PEM certificate"),
    ):
        with pytest.raises(InputError, match=words):
            server_context("--a and --b", *files)
