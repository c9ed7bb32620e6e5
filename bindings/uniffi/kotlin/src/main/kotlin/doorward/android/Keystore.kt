package doorward.android

import java.security.KeyStore

internal const val KEYSTORE = "AndroidKeyStore"

/** Making a key replaces any that has its alias, so two threads must not both find one missing. */
@Synchronized
internal fun keystoreWith(
    alias: String,
    makeKey: () -> Unit,
): KeyStore = KeyStore.getInstance(KEYSTORE).apply { load(null) }.also { if (!it.containsAlias(alias)) makeKey() }
