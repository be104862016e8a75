from contextlib import closing

import pytest

from ionstream.errors import SettingsError
from ionstream.stream.transport.security import Security
from ionstream.stream.transport.tokens import TokenEndpoint, TokenError, TokenFile, TokenRefusedError
from tests.stream.outside import TokenServer

SECRET = "s3cret: +&é"


@pytest.fixture
def server():
    with closing(TokenServer(SECRET, lifetime=100)) as running:
        yield running


def test_a_token_is_kept_then_renewed_and_outlasts_a_failing_endpoint(server, caplog):
    now = [0]
    endpoint = TokenEndpoint(server.url, "site a", SECRET, scope="kafka write", clock=lambda: now[0])

    def token_at(moment):
        now[0] = moment
        return endpoint.token()

    first = token_at(0)
    assert token_at(49) == first
    assert server.requests == [("site a", {"grant_type": ["client_credentials"], "scope": ["kafka write"]})]
    second = token_at(51)
    assert second != first
    server.answer = (503, {})
    assert token_at(110) == token_at(150) == second
    assert caplog.text.count("Cannot renew") == 1
    with pytest.raises(TokenError, match="HTTP 503"):
        token_at(152)
    server.answer = None
    assert token_at(154) not in (first, second)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (None, r"HTTP 401 \(invalid_client\)"),
        ((400, {"error": "s3cret"}), "HTTP 400:"),
        ((307, {}), "HTTP 307"),
        ((200, ["s3cret"]), "without a usable access_token"),
        ((200, {"access_token": "s3cret\x01more"}), "without a usable access_token"),
    ],
)
def test_a_bad_answer_is_named_and_not_repeated(server, answer, cause):
    server.answer = answer
    with pytest.raises(TokenRefusedError, match=cause) as raised:
        TokenEndpoint(server.url, "site", "s3cret-wrong").token()
    assert "s3cret" not in str(raised.value)
    assert len(server.requests) == 1


def test_a_token_file_is_read_at_each_login(tmp_path):
    source = TokenFile(tmp_path / "token")
    for token, encoding in (("a.b.c", "utf-8"), ("d.e.f", "utf-8-sig")):
        (tmp_path / "token").write_text(token + "\r\n", encoding=encoding)
        assert source.token() == token
    (tmp_path / "token").write_text('{"access_token": "s3cret"}')
    with pytest.raises(TokenError, match=r"must hold one token and nothing else$"):
        source.token()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({}, "either --oauth-token-url or"),
        ({"token_url": "https://127.0.0.1/", "password": None}, "client secret"),
        ({"token_url": "http://login.invalid/"}, "must be an https"),
        ({"token_url": "https://site:s3cret@127.0.0.1/"}, "no user or password"),
        ({"token_url": "https://127.0.0.1/", "extensions": ("auth=s3cret",)}, "KEY=VALUE"),
        ({"token_url": "https://127.0.0.1/", "mechanism": "plain"}, "need --sasl-mechanism oauthbearer"),
    ],
)
def test_impossible_settings_are_refused(settings, cause):
    with pytest.raises(SettingsError, match=cause) as raised:
        Security(**{"mechanism": "oauthbearer", "username": "site", "password": "s3cret"} | settings)
    assert "s3cret" not in str(raised.value)
