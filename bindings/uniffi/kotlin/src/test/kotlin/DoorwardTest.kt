import doorward.AuthMdClient
import doorward.Decision
import doorward.DecisionListener
import doorward.DoorwardException
import doorward.DpopSigner
import doorward.JwtSigner
import doorward.JwtSignerOptions
import doorward.MlauthRegistry
import doorward.MlauthSigner
import doorward.MlmClient
import doorward.MlmSession
import doorward.MoltbookBot
import doorward.Policy
import doorward.PrivateKey
import doorward.Rules
import doorward.StaticCredential
import doorward.Verifier
import doorward.moltbookProfile
import kotlinx.coroutines.async
import kotlinx.coroutines.delay
import kotlinx.coroutines.runBlocking
import org.junit.jupiter.api.AfterEach
import org.junit.jupiter.api.Assertions.assertEquals
import org.junit.jupiter.api.Assertions.assertFalse
import org.junit.jupiter.api.Assertions.assertNull
import org.junit.jupiter.api.Assertions.assertTrue
import org.junit.jupiter.api.Test
import org.junit.jupiter.api.assertThrows

class DoorwardTest {
    private val sandbox = Sandbox()
    private val config = sandbox.control("config").toString()
    private val verifier = Verifier(config)

    @AfterEach
    fun stop() = sandbox.close()

    @Test
    fun `an MLAuth agent registers, is admitted, meets a policy and rotates`() =
        runBlocking {
            val (registry, agent) = MlauthRegistry(sandbox.url) to MlauthSigner.generate("ann")
            registry.register(agent.key().publicKey(), "ann")
            assertEquals("mlauth:ann", verifier.admit(agent).id())
            val refusal = assertThrows<DoorwardException.Refused> { verifier.admit(agent, Policy(Rules(minReputation = 1.0))) }
            assertEquals(403 to "low_reputation", refusal.status to refusal.code)

            registry.rotateKey(agent, PrivateKey.generate("secp256k1").publicKey())
            assertEquals(2, registry.agent("ann").identity.keyVersion)
            val failure = assertThrows<DoorwardException.Failed> { registry.agent("nobody") }
            assertEquals(404 to "not_found", failure.status to failure.code)
            assertEquals(listOf("ann"), registry.leaderboard().agents.map { it.dumbname })
        }

    @Test
    fun `a key that never leaves the device signs DPoP proofs and JWTs`() =
        runBlocking {
            val key = JavaKey()
            val token = sandbox.text("token", "token", """{"claims": {"cnf": {"jkt": "${DpopSigner.onDevice(key).thumbprint()}"}}}""")
            val holder = DpopSigner.onDevice(key, token)
            // One signature in 128 has a short r or s, which must be padded.
            repeat(600) { assertEquals("jwt", verifier.admit(holder).scheme()) }

            val issuer = JwtSigner.onDevice(key, JwtSignerOptions(issuer = "device", audience = "api", subject = "me"))
            val trusting = Verifier("""{"jwt": {"issuer": "device", "audience": "api", "jwks": ${issuer.keySet().toJson()}}}""")
            assertEquals("jwt:device#me", trusting.admit(issuer).id())
        }

    @Test
    fun `a device that signs wrongly or throws gives an error`() =
        runBlocking {
            for (algorithm in listOf("SHA384withECDSA", "no such algorithm")) {
                val failure = assertThrows<DoorwardException.Failed> { DpopSigner.onDevice(JavaKey(algorithm)).proof("GET", URL) }
                assertEquals("invalid_key", failure.code)
            }
        }

    @Test
    fun `a call that waits leaves its thread free`() =
        runBlocking {
            sandbox.control("fail", """{"service": "mlauth", "fault": "hang"}""")
            val waiting = async { runCatching { verifier.admit(MlauthSigner.generate()) } }
            while (sandbox.text("calls", "mlauth") == "0") delay(10)
            assertTrue(waiting.isActive)
            sandbox.close()
            assertEquals(503, (waiting.await().exceptionOrNull() as DoorwardException.Refused).status)
        }

    @Test
    fun `the hosted clients give typed records that hide their secrets`() =
        runBlocking {
            val bot = MoltbookBot(sandbox.text("moltbook_bot", "api_key", """{"owner": "ann"}"""), "sandbox.test", sandbox.url)
            assertEquals("ann", moltbookProfile(verifier.admit(bot))?.owner?.xHandle)

            val app = AuthMdClient.discover("${sandbox.url}/a/sandbox")
            val registration = app.register()
            val claimToken = registration.claimToken!!.expose()
            app.claim(claimToken, "user@example.test")
            val mail = sandbox.control("inbox").asJsonArray[0]
            app.complete(claimToken, mail.asJsonObject["code"].asString)
            assertEquals("user@example.test", verifier.admit(StaticCredential.bearer(registration.credential!!.expose())).owner())
            assertFalse(claimToken in registration.toString())

            val mlm = MlmClient(sandbox.text("keys", "mlm_sandbox_key"), sandbox.url)
            val tokens = mlm.exchange("sandbox", sandbox.text("token", "token"))
            val renewed = MlmSession(mlm, tokens.copy(expiresIn = 0)).tokens()
            assertEquals(tokens.mlmUserId, mlm.validate(renewed.accessToken.expose())?.userId)
            assertNull(mlm.validate("made-up"))
            assertEquals(100, mlm.quota()?.limit)
        }

    @Test
    fun `a listener hears each decision, and may throw`() =
        runBlocking {
            val codes = mutableListOf<String?>()
            val listener =
                object : DecisionListener {
                    override fun onDecision(decision: Decision) {
                        codes += decision.code
                        error("on purpose")
                    }
                }
            val listened = Verifier(config, listener)
            assertEquals(List(5) { null }, listened.warmUp().map { it.error })
            listened.admit(StaticCredential.bearer(sandbox.text("token", "token")))
            assertThrows<DoorwardException.Refused> { listened.verify("GET", URL, emptyMap()) }
            assertEquals(listOf(null, "missing_credentials") to 1L, codes to listened.counters().admitted)
        }
}
