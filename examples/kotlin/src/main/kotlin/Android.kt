import android.content.Context
import doorward.android.KeystoreKey
import doorward.android.KeystoreTokenStore
import java.io.File

fun Context.account(
    issuer: String,
    api: String,
): Account = Account(issuer, api, KeystoreKey("dpop"), KeystoreTokenStore(File(noBackupFilesDir, "refresh-token")))
