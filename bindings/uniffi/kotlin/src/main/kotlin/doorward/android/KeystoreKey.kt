package doorward.android

import android.security.keystore.KeyGenParameterSpec
import android.security.keystore.KeyProperties
import doorward.DeviceKey
import java.security.KeyPairGenerator
import java.security.KeyStore
import java.security.PrivateKey
import java.security.Signature
import java.security.spec.ECGenParameterSpec

/**
 * A P-256 key in the Android Keystore, which is made if the alias is new.
 *
 * For StrongBox or user authentication, make the key yourself under that alias first.
 */
class KeystoreKey(
    private val alias: String,
) : DeviceKey {
    override fun publicKey(): ByteArray = keystore().getCertificate(alias).publicKey.encoded

    override fun sign(data: ByteArray): ByteArray =
        Signature.getInstance("SHA256withECDSA").run {
            initSign(keystore().getKey(alias, null) as PrivateKey)
            update(data)
            sign()
        }

    private fun keystore(): KeyStore =
        keystoreWith(alias) {
            val spec =
                KeyGenParameterSpec
                    .Builder(alias, KeyProperties.PURPOSE_SIGN)
                    .setAlgorithmParameterSpec(ECGenParameterSpec("secp256r1"))
                    .setDigests(KeyProperties.DIGEST_SHA256)
            KeyPairGenerator.getInstance(KeyProperties.KEY_ALGORITHM_EC, KEYSTORE).apply { initialize(spec.build()) }.generateKeyPair()
        }
}
