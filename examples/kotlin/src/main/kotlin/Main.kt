import doorward.FileKey
import doorward.FileTokenStore

/** The app on a desktop, where a folder stands in for the Keystore: `ISSUER API FOLDER [sign-out]`. */
suspend fun main(arguments: Array<String>) {
    val (issuer, api, folder) = arguments
    val account = Account(issuer, api, FileKey("$folder/dpop.pem"), FileTokenStore("$folder/refresh-token"))
    if (!account.isSignedIn) {
        account.signIn("http://127.0.0.1/callback") { url ->
            println("Open this, and paste the address that it ends at: $url")
            readln()
        }
    }
    println(account.profile())
    if ("sign-out" in arguments) account.signOut()
}
