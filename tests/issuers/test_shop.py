"""The example shops, called by a personal agent whose person signs in at oidc-provider."""

import json

import httpx
import pytest
from issuers import CALLBACK, as_ann, oidc_provider
from servers import EXAMPLES, free_port, serve, uvicorn

import doorward.httpx
from doorward import OAuthSigner, PoppyOperator, PoppySigner, PrivateKey
from support import scripted

SHOPS = {"fastapi": uvicorn(EXAMPLES / "shop", "app:app"), "express": ["node", EXAMPLES / "shop/server.mjs"]}


@pytest.mark.parametrize("shop", SHOPS)
@pytest.mark.parametrize(("form", "is_bound"), [("jwt", False), ("jwt", True), ("opaque", True)])
def test_a_signed_out_cart_and_a_signed_in_order(tmp_path, shop, form, is_bound):
    key, port, config = PrivateKey.generate("P-256"), free_port(), tmp_path / "doorward.json"
    origin = f"http://127.0.0.1:{port}"

    def publish(request):
        return 200, next(found["body"].encode() for found in operator.documents() if found["path"] == request.path)

    with scripted(publish) as site:
        client_id = f"{site.url}/agent.json"
        operator = PoppyOperator(key, client_id)
        with oidc_provider(
            format=form, nonces=is_bound, clientId=client_id, clientKey=key.public_key.to_jwk()
        ) as issuer:
            entry, secrets = (
                {"issuer": issuer.url, "audience": origin},
                {"client_id": "api", "client_secret": "api secret:+%"},
            )
            tokens = {"jwt": entry} if form == "jwt" else {"introspection": {**entry, **secrets}}
            config.write_text(json.dumps({**tokens, "poppy": {"issuer": issuer.url, "agents": [client_id]}}))
            with (
                serve(SHOPS[shop], {"DOORWARD_CONFIG": config}, port),
                httpx.Client(base_url=origin, trust_env=False) as http,
            ):
                company = http.get("/.well-known/poppy.json").json()["auth"]["issuer"]
                keys = {"client_key": key, "dpop_key": PrivateKey.generate("P-256") if is_bound else None}
                sign_in = OAuthSigner(
                    issuer=company, client_id=client_id, resource=origin, require_sign_in=True, **keys
                )
                http.auth = doorward.httpx.Auth(
                    PoppySigner(operator, company=company, user_id="usr_1", sign_in=sign_in)
                )

                assert http.post("/cart", json={"item": "tea"}).json() == ["tea"]
                asked = http.post("/orders")
                assert (asked.status_code, "error=" in asked.headers["www-authenticate"]) == (401, False)
                begun = sign_in.sign_in_by_browser(CALLBACK, [asked.headers["www-authenticate"].split('"')[1]])
                begun.finish(as_ann(begun.url))
                assert http.post("/orders").json() == {"customer": "ann", "items": ["tea"]}
                # The order ended that session, so the agent starts another by itself.
                assert http.post("/cart", json={"item": "milk"}).json() == ["milk"]
                stolen = http.post("/orders", auth=doorward.httpx.Auth(sign_in))
                assert (stolen.status_code, stolen.json()["error"]) == (400, "invalid_session")
