from typing import get_type_hints

import doorward
from doorward import results
from support import admit, registered


def test_each_result_has_exactly_the_fields_that_its_type_declares(sandbox, verifier):
    keys, app = sandbox.control("keys"), sandbox.config["auth_md"]
    registry, agent, key = (
        doorward.MlauthRegistry(sandbox.url),
        registered(sandbox),
        doorward.PrivateKey.generate("secp256k1"),
    )
    client, mlm = doorward.AuthMdClient(app["base_url"]), doorward.MlmClient(keys["mlm_live_key"], base_url=sandbox.url)
    bot = doorward.MoltbookBot(sandbox.control("moltbook_bot", owner="ann")["api_key"], base_url=sandbox.url)
    registration, tokens = client.register(), mlm.exchange("sandbox", sandbox.token())

    def check(kind, value):
        hints = get_type_hints(kind)
        assert value.keys() == hints.keys(), kind
        for name, hint in hints.items():
            if isinstance(value[name], dict) and hint in vars(results).values() and hasattr(hint, "__total__"):
                check(hint, value[name])

    profile = doorward.moltbook_profile(admit(verifier, bot))
    for kind, value in [
        (results.Counters, verifier.counters()),
        (results.KeySetReport, verifier.warm_up()[0]),
        (results.Document, verifier.documents()[0]),
        (results.Inspection, doorward.inspect("")),
        (results.NewApiKey, doorward.generate_api_key("a")),
        (results.Quota, mlm.quota),
        (results.MlauthCredential, agent.sign("")),
        (results.MlauthProfile, registry.agent(agent.dumbname)),
        (results.MlauthRegistration, registry.register(key.public_key)),
        (results.MlauthVerification, registry.verify(agent.sign(""), "")),
        (results.MlauthLeaderboard, registry.leaderboard()),
        (results.MlauthStanding, registry.leaderboard()["agents"][0]),
        (results.MlauthStatus, registry.status()),
        (results.MlauthRotation, registry.rotate_key(agent, key.public_key)),
        (results.MlauthRevocation, registry.revoke_key(registered(sandbox))),
        (results.MoltbookIdentityToken, bot.identity_token()),
        (results.MoltbookProfile, profile),
        (results.MoltbookStats, profile["stats"]),
        (results.MoltbookOwner, profile["owner"]),
        (results.AuthMdEndpoints, client.endpoints),
        (results.AuthMdRegistration, registration),
        (results.AuthMdAccount, client.sign_up_verified(sandbox.token(issuer="platform"))),
        (results.AuthMdIntrospection, doorward.AuthMdIntrospector(**app).introspect(registration["credential"])),
        (results.MlmTokens, tokens),
        (results.MlmValidation, mlm.validate(tokens["accessToken"])),
    ]:
        check(kind, value)
