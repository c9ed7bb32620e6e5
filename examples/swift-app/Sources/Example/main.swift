// The app on a desktop, where a folder stands in for the Secure Enclave and the keychain.

import Doorward
import Foundation

let arguments = CommandLine.arguments
guard arguments.count >= 4, let api = URL(string: arguments[2]) else {
  print("usage: Example ISSUER API FOLDER [sign-out]")
  exit(2)
}
let account = try Account(
  issuer: arguments[1], api: api, key: FileKey(path: "\(arguments[3])/dpop.pem"),
  store: FileTokenStore(path: "\(arguments[3])/refresh-token"))
if try !account.isSignedIn {
  try await account.signIn(redirectUri: "http://127.0.0.1/callback") { url in
    FileHandle.standardOutput.write(Data("Open this, and paste the address that it ends at: \(url)\n".utf8))
    return readLine() ?? ""
  }
}
print(try await account.profile())
if arguments.contains("sign-out") { try await account.signOut() }
