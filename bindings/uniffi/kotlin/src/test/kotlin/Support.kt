import doorward.DeviceKey
import doorward.Identity
import doorward.Policy
import doorward.Signer
import doorward.Verifier
import java.security.KeyPairGenerator
import java.security.Signature

const val URL = "https://api.example.test/things"

/** As an app would wrap a key of the Android Keystore. */
class JavaKey(
    private val algorithm: String = "SHA256withECDSA",
) : DeviceKey {
    private val pair = KeyPairGenerator.getInstance("EC").apply { initialize(256) }.generateKeyPair()

    override fun publicKey(): ByteArray = pair.public.encoded

    override fun sign(data: ByteArray): ByteArray =
        Signature.getInstance(algorithm).run {
            initSign(pair.private)
            update(data)
            sign()
        }
}

suspend fun Verifier.admit(
    signer: Signer,
    policy: Policy? = null,
): Identity = verify("GET", URL, signer.headers("GET", URL, null).mapValues { listOf(it.value) }, policy = policy)
