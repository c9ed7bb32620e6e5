import asyncio

import httpx
import pytest

import doorward.httpx
from doorward import AuthMdAgent, BadRequestError, InvalidInputError, UnavailableError
from support import calls, scripted


@pytest.fixture
def api(sandbox):
    return f"{sandbox.url}/open/api/me"


def me(api, agent):
    found = httpx.get(api, auth=doorward.httpx.Auth(agent), trust_env=False).raise_for_status().json()
    return found["email"], len(found["scopes"])


def approve(sandbox, approval):
    assert approval.poll() is not None
    sandbox.control("approve", code=approval.prompt["user_code"])
    asyncio.run(approval.wait_async())


def id_jag(sandbox, **claims):
    claims = {"aud": f"{sandbox.url}/open", "email": "ann@example.test", "email_verified": True, **claims}
    return sandbox.control("token", issuer="platform", typ="oauth-id-jag+jwt", claims=claims)["token"]


def test_an_anonymous_agent_works_at_once_and_has_more_after_a_claim(sandbox, api):
    agent = AuthMdAgent.discover(api)
    agent.register_anonymously()
    assert me(api, agent) == (None, 1)
    approve(sandbox, agent.claim(" ann@example.test\n"))
    assert me(api, agent) == ("ann@example.test", 2)


def test_by_email_there_is_no_token_until_the_person_approves(sandbox, api):
    agent = AuthMdAgent.discover(f"{sandbox.url}/open")
    approval = agent.register_by_email("ann@example.test")
    with pytest.raises(BadRequestError, match="authorization_pending"):
        agent.token()
    approve(sandbox, approval)
    assert me(api, agent) == ("ann@example.test", 2)


def test_an_id_jag_needs_the_person_only_if_they_have_an_account(sandbox, api):
    first, second = AuthMdAgent.discover(api), AuthMdAgent.discover(api)
    assert first.register_by_id_jag(id_jag(sandbox)) is None
    approve(sandbox, second.register_by_id_jag(id_jag(sandbox)))
    assert me(api, first) == me(api, second) == ("ann@example.test", 2)


def test_it_renews_a_token_that_was_ended_and_resumes_in_a_later_run(sandbox, api):
    agent = AuthMdAgent.discover(api)
    approve(sandbox, agent.register_by_email("ann@example.test"))
    old = agent.token()["access_token"].expose()
    agent.revoke()
    assert httpx.get(api, headers={"Authorization": f"Bearer {old}"}, trust_env=False).status_code == 401
    httpx.post(
        f"{sandbox.url}/open/oauth2/revoke", data={"token": agent.token()["access_token"].expose()}, trust_env=False
    )
    with_old_assertion = AuthMdAgent.resume({**agent.registration, "identity_assertion": "expired"})
    assert me(api, agent) == me(api, AuthMdAgent.resume(agent.registration)) == me(api, with_old_assertion)


def test_an_id_jag_goes_only_to_the_server_that_it_names(sandbox):
    agent, before = AuthMdAgent.discover(f"{sandbox.url}/open"), calls(sandbox, "auth_md_open")
    with pytest.raises(InvalidInputError, match="not sent"):
        agent.register_by_id_jag(id_jag(sandbox, aud="https://other.example.test"))
    assert calls(sandbox, "auth_md_open") == before

    def pose(_):
        return 200, {"issuer": f"{sandbox.url}/open", "agent_auth": {"identity_endpoint": f"{impostor.url}/collect"}}

    with scripted(pose) as impostor:
        AuthMdAgent.discover(impostor.url).register_by_id_jag(id_jag(sandbox))
    assert [request.method for request in impostor.seen] == ["GET"]


def test_a_later_drafts_shape_is_named():
    def draft(request):
        metadata = {"issuer": site.url, "agent_auth": {"identity_endpoint": f"{site.url}/identity"}}
        return 200, metadata if request.method == "GET" else {"identity": {"assertion": "a"}}

    with scripted(draft) as site, pytest.raises(UnavailableError, match=r"not version 0\.6"):
        AuthMdAgent.discover(site.url).register_anonymously()
