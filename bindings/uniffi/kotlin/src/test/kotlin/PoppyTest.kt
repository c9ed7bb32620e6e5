import doorward.PoppyOperator
import doorward.PoppySession
import doorward.PoppySigner
import doorward.PrivateKey
import doorward.PublicKey
import doorward.Verifier
import kotlinx.coroutines.runBlocking
import org.junit.jupiter.api.Assertions.assertEquals
import org.junit.jupiter.api.Assertions.assertNotEquals
import org.junit.jupiter.api.Test

private const val AGENT = "https://agent.example.test/agent.json"
private const val COMPANY = "https://api.example.test"

class PoppyTest {
    @Test
    fun `a device signs under a delegation, and starts a new session when the company ends one`() =
        runBlocking {
            val agent = PoppyOperator(PrivateKey.generate("P-256"), AGENT)
            val listed = """{"client_id": "$AGENT", "jwks": ${agent.documents()[1].body}}"""
            val verifier = Verifier("""{"public_url": "$COMPANY", "poppy": {"agents": [$listed]}}""")
            val key = JavaKey()
            val delegation = agent.delegate(PublicKey.parse(key.publicKey()))
            val signer = PoppySigner.onDevice(key, delegation, PoppySession(COMPANY, "user-1"))
            assertEquals("poppy" to AGENT, verifier.admit(signer).run { scheme() to actor() })

            val (first, sent) = signer.sid() to signer.headers("GET", URL, null)
            val ended = """{"error": "session_ended"}""".toByteArray()
            assertEquals("new_session", signer.observe(URL, sent, 400, emptyMap(), ended))
            assertNotEquals(first, signer.sid())
        }
}
