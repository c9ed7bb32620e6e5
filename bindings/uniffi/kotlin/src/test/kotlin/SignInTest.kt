import doorward.AgentIdForm
import doorward.AgentIdSigner
import doorward.Approval
import doorward.AuthMdAgent
import doorward.DoorwardException
import doorward.MlauthSigner
import doorward.MlauthStoredKey
import doorward.OAuthConfig
import doorward.OAuthSigner
import doorward.Policy
import doorward.RefreshTokenStore
import doorward.Rules
import doorward.Secret
import doorward.Verifier
import doorward.agentIdLogin
import kotlinx.coroutines.delay
import kotlinx.coroutines.runBlocking
import org.junit.jupiter.api.AfterEach
import org.junit.jupiter.api.Assertions.assertEquals
import org.junit.jupiter.api.Assertions.assertFalse
import org.junit.jupiter.api.Assertions.assertNull
import org.junit.jupiter.api.Test
import org.junit.jupiter.api.io.TempDir
import java.nio.file.Path

private class Keychain : RefreshTokenStore {
    private var kept: String? = null

    override fun load(): Secret? = kept?.let(Secret::of)

    override fun save(token: Secret?) {
        kept = token?.expose()
    }
}

class SignInTest {
    private val sandbox = Sandbox()
    private val verifier = Verifier(sandbox.control("config").toString())
    private val app = OAuthConfig(issuer = "${sandbox.url}/oidc", clientId = "phone")

    @AfterEach
    fun stop() = sandbox.close()

    private suspend fun approve(approval: Approval) {
        sandbox.control("approve", """{"code": "${approval.prompt().run { userCode ?: url }}", "subject": "ann"}""")
        while (true) delay(approval.poll() ?: return)
    }

    @Test
    fun `a person signs in with a device key, and the next run goes on from the store`() =
        runBlocking {
            val (key, keychain) = JavaKey() to Keychain()
            approve(OAuthSigner.onDevice(app, dpopKey = key, store = keychain).signInByDevice())
            val nextRun = OAuthSigner.onDevice(app, dpopKey = key, store = keychain)
            assertEquals("ann" to "phone", verifier.admit(nextRun).run { subject() to actor() })
            nextRun.revoke()
            assertNull(keychain.load())
        }

    @Test
    fun `a stored MLAuth key signs a challenge, once`() =
        runBlocking {
            val agent = MlauthSigner.generate()
            val stored = MlauthStoredKey(agent.dumbname(), agent.key().publicKey())
            val (challenge, policy) = verifier.issueChallenge() to Policy(Rules(requireChallenge = true))
            val codes =
                List(2) {
                    val body = agent.body(challenge).toByteArray()
                    runCatching { verifier.verifyWithKey(stored, "POST", URL, emptyMap(), body, policy = policy) }
                        .exceptionOrNull()
                        .let { (it as DoorwardException.Refused?)?.code }
                }
            assertEquals(listOf(null, "replayed"), codes)
        }

    @Test
    fun `a client steps up when it is shown a challenge`() =
        runBlocking {
            val config = app.copy(clientSecret = Secret.of("sandbox-client-secret"))
            val signer = OAuthSigner(config)
            val challenge = mapOf("WWW-Authenticate" to listOf("""Bearer error="insufficient_scope", scope="write""""))
            assertEquals("step_up", signer.observe(URL, signer.headers("GET", URL, null), 403, challenge, null))
            assertEquals(listOf("write"), verifier.admit(signer).scopes())
            assertFalse("client-secret" in config.toString())
        }

    @Test
    fun `an Alien agent logs in, and an auth md agent registers`(
        @TempDir folder: Path,
    ) = runBlocking {
        approve(agentIdLogin(folder.toString(), "provider", "${sandbox.url}/sso"))
        assertEquals("ann", verifier.admit(AgentIdSigner.load(AgentIdForm.DPOP, folder.toString())).owner())

        val agent = AuthMdAgent.discover("${sandbox.url}/open")
        approve(agent.registerByEmail("ann@example.test"))
        assertEquals(listOf("api.read", "api.write"), AuthMdAgent.resume(agent.registration()).token().scopes)
    }
}
