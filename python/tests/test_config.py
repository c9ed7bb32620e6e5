import json
import pickle
from datetime import datetime

import pytest

import doorward
from doorward import AgentIdSigner, ConfigError, FileError, Identity, InvalidInputError, Verifier
from support import URL, admit, attempt, outcome, refused

TOML = '# für alle\n[agent_id]\nmax_age_secs = 60\n\n[policy]\ndeny = ["${DENIED}"]\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("text", [TOML, json.dumps({"agent_id": {}, "policy": {"deny": ["${DENIED}"]}}, indent=2)])
def test_a_file_reads_the_same_in_any_encoding(tmp_path, monkeypatch, encoding, text):
    denied = AgentIdSigner.generate()
    monkeypatch.setenv("DENIED", f"agent_id:{denied.fingerprint}\n")
    (tmp_path / "config").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    verifier = Verifier.from_file(tmp_path / "config")
    assert (attempt(verifier, denied), attempt(verifier, AgentIdSigner.generate())) == ("not_allowed", "admitted")


@pytest.mark.parametrize(
    ("config", "says"),
    [
        ({}, "no scheme is turned on"),
        ({"agentid": {}}, "did you mean `agent_id`"),
        ({"mlauth": {"cache_ttl": 1}}, 'mlauth: unknown key "cache_ttl"; did you mean `cache_ttl_secs`'),
        ({"mlauth": True}, "expected a table"),
        ({"mlauth": {"cache_ttl_secs": -1}}, "mlauth.cache_ttl_secs: expected a whole number"),
        ({"mlauth": {"base_url": "http://registry.example.test"}}, "must be HTTPS"),
        ({"jwt": {"issuer": "https://a.test"}}, "`audience` is required"),
        ({"jwt": [{"issuer": "https://a.test", "audience": "a"}] * 2}, "listed twice"),
        ({"jwt": {"issuer": "https://a.test/{tenantid}", "audience": "a"}}, "tenants"),
        ({"jwt": {"issuer": "a", "audience": "a", "jwks": {"keys": []}}}, "empty"),
        ({"moltbook": {}}, "MOLTBOOK_APP_KEY"),
        ({"api_keys": {"keys": {"name": "ci", "sha256": "acme_live_pasted"}}}, "the digest of the key, not the key"),
        ({"agent_id": {}, "policy": {"deny": ["some-name"]}}, "must begin with its scheme"),
        ({"agent_id": {}, "policy": {"rate_limit": {"requests": 5}}}, "`per_secs` is required"),
        ({"agent_id": {}, "public_url": "api.example.test"}, "public_url"),
        ({"agent_id": {}, "store": {"redis_url": "127.0.0.1:1"}}, "expected redis://"),
    ],
)
def test_a_mistake_is_named(config, says):
    with pytest.raises(ConfigError) as raised:
        Verifier(**config)
    assert says in str(raised.value)


def test_a_file_that_cannot_be_used_says_why(tmp_path):
    path = tmp_path / "doorward.toml"
    with pytest.raises(FileError, match=r"doorward\.toml"):
        Verifier.from_file(path)
    for text, says in [
        ("[mlauth]\n\nremote = yes", "line 3"),
        ('public_url = "${NOT_SET_ANYWHERE}"', "NOT_SET_ANYWHERE"),
    ]:
        path.write_text(text)
        with pytest.raises(ConfigError, match=says):
            Verifier.from_file(path)


def test_only_a_verifier_makes_an_identity():
    with pytest.raises(TypeError):
        Identity()
    identity = admit(Verifier(agent_id={}), AgentIdSigner.generate())
    with pytest.raises(AttributeError):
        identity.owner_verified = True
    assert dict(identity)["id"] == f"agent_id:{identity.subject}"


def test_headers_come_as_a_mapping_or_pairs_of_text_or_bytes():
    verifier, agent = Verifier(agent_id={}), AgentIdSigner.generate()
    for shape in (dict, list, lambda pairs: [[name.upper().encode(), value.encode()] for name, value in pairs]):
        assert outcome(verifier, shape(agent.headers("GET", URL).items())) == "admitted"
    with pytest.raises(TypeError, match="parsed object"):
        verifier.verify("POST", URL, {}, {"parsed": True})
    with pytest.raises(InvalidInputError, match="zone"):
        verifier.verify("GET", URL, {}, now=datetime(2026, 1, 1))


def test_the_first_credential_decides(sandbox, verifier):
    key = sandbox.signer("api_key").headers("GET", URL)
    assert outcome(verifier, {**key, "Authorization": "AgentID broken"}) == "malformed"
    assert outcome(verifier, {**key, "Authorization": "Basic dXNlcg=="}) == "admitted"


def test_a_refusal_names_the_ways_in_and_survives_pickling():
    with refused("missing_credentials", 401) as caught:
        Verifier(mlauth={"base_url": "http://127.0.0.1:1"}, agent_id={}).verify("GET", URL, {})
    copy = pickle.loads(pickle.dumps(caught.error))
    assert copy.headers == {"WWW-Authenticate": "MLAuth, AgentID"}
    assert isinstance(copy, doorward.DoorwardError)
