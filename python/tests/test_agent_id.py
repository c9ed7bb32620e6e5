import base64
import hashlib
import json
import time

import pytest
import rfc8785
from cryptography.hazmat.primitives import serialization

from doorward import AgentIdSigner, InvalidInputError, Policy, Verifier
from support import URL, admit, attempt, b64, calls, later, outcome, refused, scripted, unb64

OWNER = "00000003010000000000000000000001"
NEEDS_OWNER = Policy(require_owner=True)


def issued(sandbox, agent, typ=None, **changes):
    claims = {"sub": OWNER, "aud": f"{sandbox.url}/sso", "cnf": {"jkt": agent.key.public_key.thumbprint}, **changes}
    return sandbox.token({name: value for name, value in claims.items() if value is not None}, issuer="sso", typ=typ)


def test_our_token_passes_the_guides_own_steps():
    token = unb64(AgentIdSigner.generate().token())
    signature = base64.urlsafe_b64decode(token.pop("sig") + "==")
    key = serialization.load_pem_public_key(token["publicKeyPem"].encode())
    key.verify(signature, rfc8785.dumps(token))
    der = key.public_bytes(serialization.Encoding.DER, serialization.PublicFormat.SubjectPublicKeyInfo)
    assert token["fingerprint"] == hashlib.sha256(der).hexdigest()
    assert token.keys() == {"v", "fingerprint", "publicKeyPem", "owner", "timestamp", "nonce"}


def test_a_crlf_pem_is_signed_as_sent_and_names_the_same_agent(verifier):
    agent = AgentIdSigner.generate()
    token = unb64(agent.token())
    del token["sig"]
    token["publicKeyPem"] = token["publicKeyPem"].replace("\n", "\r\n")
    token["sig"] = b64(agent.key.sign(rfc8785.dumps(token)))
    assert verifier.verify("GET", URL, {"Authorization": f"agentid {b64(token)}"}).subject == agent.fingerprint


def test_a_token_written_another_way_is_still_a_replay(verifier):
    token = AgentIdSigner.generate().token()
    rewritten = json.dumps(unb64(token), indent=1).encode()
    repeated = rewritten[:-1] + b', "v": 1}'
    sent = [b64(repeated), token, b64(rewritten)]
    assert [outcome(verifier, {"Authorization": f"AgentID {text}"}) for text in sent] == [
        "malformed",
        "admitted",
        "replayed",
    ]


def test_the_window_is_settable():
    verifier, agent = Verifier(agent_id={"max_age_secs": 60, "clock_skew_secs": 20}), AgentIdSigner.generate()
    assert [attempt(verifier, agent, now=later(secs)) for secs in (-30, -10, 50, 70)] == [
        "not_yet_valid",
        "admitted",
        "admitted",
        "expired",
    ]


@pytest.mark.parametrize("form", ["proof", "embedded", "dpop"])
def test_each_form_from_the_state_folder_proves_the_same_agent_and_owner(sandbox, verifier, tmp_path, form):
    agent = AgentIdSigner.generate()
    agent.save(tmp_path)
    with pytest.raises(InvalidInputError, match="sign in first"):
        AgentIdSigner.load(tmp_path, form=form)
    session = {
        "ownerSessionSub": OWNER,
        "idToken": issued(sandbox, agent),
        "accessToken": issued(sandbox, agent, "at+jwt"),
    }
    (tmp_path / "owner-session.json").write_text(json.dumps(session), encoding="utf-16")
    # As after the vendor's tool has renewed the id_token.
    (tmp_path / "owner-binding.json").write_text(json.dumps({"binding": {"payload": {"idTokenHash": "stale"}}}))
    identity = admit(verifier, AgentIdSigner.load(tmp_path, form=form))
    assert (identity.subject, identity.owner, identity.owner_verified) == (agent.fingerprint, OWNER, True)


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        ({"cnf": None}, "names no key"),
        ({"cnf": {"jkt": "another"}}, "another agent's key"),
        ({"sub": "someone-else"}, "another person's"),
        ({"exp": int(time.time()) - 100}, "expired"),
        ({"iss": "https://elsewhere.test"}, "not trusted"),
        ({"typ": "at+jwt"}, "another kind"),
    ],
)
def test_a_failed_proof_admits_the_agent_and_not_the_owner(sandbox, verifier, changes, why):
    agent = AgentIdSigner.generate()
    agent = agent.with_owner(owner=OWNER, id_token=issued(sandbox, agent, **changes), form="proof")
    identity = admit(verifier, agent)
    assert (identity.owner, identity.owner_verified) == (OWNER, False)
    assert why in identity.claims["owner_proof_error"]
    with refused("owner_required", 403, says=why):
        admit(verifier, agent, policy=NEEDS_OWNER)


def test_the_waiver_covers_only_an_absent_key(sandbox):
    verifier = Verifier(agent_id={"sso": {"issuer": f"{sandbox.url}/sso", "accept_unbound_id_tokens": True}})
    agent = AgentIdSigner.generate()
    proofs = [
        agent.with_owner(id_token=issued(sandbox, agent, cnf=cnf), form="proof") for cnf in (None, {"jkt": "another"})
    ]
    assert [admit(verifier, proof).owner_verified for proof in proofs] == [True, False]


def test_a_bundle_cannot_be_borrowed_or_choose_what_is_fetched(sandbox, verifier):
    headers = sandbox.signer("agent_id", owner=OWNER).headers("GET", URL)
    thief = AgentIdSigner.generate().with_owner(owner=OWNER)
    assert outcome(verifier, {**headers, **thief.headers("GET", URL)}, policy=NEEDS_OWNER) == "owner_required"
    with scripted((200, {})) as chosen:
        headers["X-Agent-Proof"] = b64({**unb64(headers["X-Agent-Proof"]), "ssoBaseUrl": chosen.url})
        assert outcome(verifier, headers, policy=NEEDS_OWNER) == "admitted"
    assert (chosen.seen, calls(sandbox, "sso")) == ([], 2)


def test_an_sso_outage_is_a_503_only_where_the_owner_is_needed(sandbox, verifier):
    agent = sandbox.signer("agent_id", owner=OWNER)
    sandbox.fail("sso")
    assert admit(verifier, agent).owner_verified is False
    assert attempt(verifier, agent, policy=NEEDS_OWNER) == "unavailable"


def test_an_id_token_is_no_access_token(sandbox, verifier):
    agent = AgentIdSigner.generate()
    assert attempt(verifier, agent.with_owner(access_token=issued(sandbox, agent), form="dpop")) == "malformed"
    assert attempt(verifier, sandbox.signer("agent_id_dpop"), now=later(40)) == "expired"


def owned(sandbox, **changes):
    agent = AgentIdSigner.generate()
    return agent.with_owner(owner=OWNER, id_token=issued(sandbox, agent, **changes), form="proof")


@pytest.mark.parametrize("form", ["token", "dpop"])
def test_lists_match_the_thumbprint_as_well_as_the_fingerprint(sandbox, verifier, form):
    agent = AgentIdSigner.generate()
    signer = agent.with_owner(owner=OWNER, access_token=issued(sandbox, agent, "at+jwt"), form=form)
    names = [f"agent_id:{name}" for name in (agent.fingerprint, agent.key.public_key.thumbprint)]
    for allowed, denied in (names, reversed(names)):
        assert attempt(verifier, signer, policy=Policy(allow=[allowed])) == "admitted"
        assert attempt(verifier, signer, policy=Policy(allow=[allowed], deny=[denied])) == "not_allowed"


@pytest.mark.parametrize(
    ("claims", "is_proven"),
    [
        ({"aud": ["app"], "azp": "app"}, True),
        ({"aud": ["app", "partner"], "azp": "app"}, True),
        ({"aud": ["app", "partner"]}, False),
        ({"aud": ["app", "stranger"], "azp": "app"}, False),
        ({"aud": "app", "azp": "stranger"}, False),
    ],
)
def test_an_id_token_is_for_trusted_parties_alone(sandbox, claims, is_proven):
    verifier = Verifier(agent_id={"sso": {"issuer": f"{sandbox.url}/sso", "audience": ["app", "partner"]}})
    assert admit(verifier, owned(sandbox, **claims)).owner_verified == is_proven


def test_a_policy_can_require_an_assurance_level(sandbox):
    verifier = Verifier(agent_id={"sso": {"issuer": f"{sandbox.url}/sso", "accept_unbound_id_tokens": True}})
    agents = [
        AgentIdSigner.generate(),
        owned(sandbox, cnf=None),
        owned(sandbox, alien_assurance="anonymous"),
        owned(sandbox),
    ]
    for level, admitted in enumerate([4, 2, 1]):
        outcomes = [attempt(verifier, agent, policy=Policy(min_assurance=level)) for agent in agents]
        assert outcomes == ["owner_required"] * (4 - admitted) + ["admitted"] * admitted


def test_the_manifest_is_served_once_dpop_is_on():
    def manifests(**config):
        documents = Verifier(**config).documents("https://api.test/")
        return [json.loads(it["body"]) for it in documents if it["path"] == "/.well-known/alien-agent-id.json"]

    assert manifests(agent_id={}) == []
    assert manifests(agent_id={"sso": {}}, service_name="Shop") == [
        {
            "version": 1,
            "auth": {"header": "Authorization", "scheme": "DPoP"},
            "api": {"base": "https://api.test"},
            "service": {"name": "Shop", "url": "https://api.test"},
        }
    ]


@pytest.mark.parametrize(
    "kind", ["mlauth", "jwt", "agent_id_dpop", "moltbook", "auth_md", "api_key", "web_bot_auth", "poppy"]
)
def test_a_credential_of_a_kind_that_is_turned_off_is_told_so(sandbox, kind):
    with refused("missing_credentials", 401, "of a kind that is turned off here; this service accepts AgentID"):
        admit(Verifier(agent_id={}), sandbox.signer(kind))
