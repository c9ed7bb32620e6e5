import Doorward
import XCTest

final class PoppyTests: XCTestCase {
  func testADeviceSignsUnderADelegationAndStartsANewSessionWhenTheCompanyEndsOne() async throws {
    let (clientId, company) = ("https://agent.example.test/agent.json", "https://api.example.test")
    let agent = try PoppyOperator(key: PrivateKey.generate(keyType: "P-256"), clientId: clientId)
    let listed = #"{"client_id": "\#(clientId)", "jwks": \#(try agent.documents()[1].body)}"#
    let verifier = try Verifier(config: #"{"public_url": "\#(company)", "poppy": {"agents": [\#(listed)]}}"#)
    let key = try OpenSSLKey()
    let delegation = try agent.delegate(key: PublicKey.parse(contents: key.publicKey()))
    let signer = try PoppySigner.onDevice(
      key: key, delegation: delegation, session: PoppySession(company: company, userId: "user-1"))
    let identity = try await verifier.admit(signer)
    XCTAssertEqual([identity.scheme(), identity.actor()], ["poppy", clientId])

    let (first, sent) = (signer.sid(), try await signer.headers(method: "GET", url: url, body: nil))
    let ended = Data(#"{"error": "session_ended"}"#.utf8)
    XCTAssertEqual(signer.observe(url: url, sent: sent, status: 400, headers: [:], body: ended), "new_session")
    XCTAssertNotEqual(signer.sid(), first)
  }
}
