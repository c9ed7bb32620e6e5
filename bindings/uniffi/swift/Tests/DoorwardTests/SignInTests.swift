import Doorward
import XCTest

private final class Keychain: RefreshTokenStore, @unchecked Sendable {
  private var kept: Secret?

  func load() -> Secret? { kept }
  func save(token: Secret?) { kept = token }
}

extension Sandbox {
  fileprivate func approve(_ approval: Approval) async throws {
    let prompt = try approval.prompt()
    try control("approve", #"{"code": "\#(prompt.userCode ?? prompt.url)", "subject": "ann"}"#)
    while let pause = try await approval.poll() { try await Task.sleep(nanoseconds: UInt64(pause) * 1_000_000) }
  }
}

final class SignInTests: XCTestCase {
  func testAPersonSignsInWithADeviceKeyAndTheNextRunGoesOnFromTheStore() async throws {
    let (sandbox, verifier) = try start()
    let (app, key, keychain) = (
      OAuthConfig(issuer: "\(sandbox.url)/oidc", clientId: "phone"), try OpenSSLKey(), Keychain()
    )
    try await sandbox.approve(OAuthSigner.onDevice(config: app, dpopKey: key, store: keychain).signInByDevice())
    let nextRun = try OAuthSigner.onDevice(config: app, dpopKey: key, store: keychain)
    let identity = try await verifier.admit(nextRun)
    XCTAssertEqual([identity.subject(), identity.actor()], ["ann", "phone"])
    try await nextRun.revoke()
    XCTAssertNil(keychain.load())
  }

  func testAStoredMlauthKeySignsAChallengeOnce() async throws {
    let (_, verifier) = try start()
    let (agent, challenge) = (try MlauthSigner.generate(), try await verifier.issueChallenge())
    let stored = try MlauthStoredKey(dumbname: agent.dumbname(), key: agent.key().publicKey())
    let send = {
      try await verifier.verifyWithKey(
        storedKey: stored, method: "POST", url: url, headers: [:], body: Data(agent.body(message: challenge).utf8),
        policy: Policy(rules: Rules(requireChallenge: true))
      ).subject()
    }
    let (first, second) = (try await send(), await failure(of: send))
    XCTAssertEqual([first, second], [agent.dumbname(), "401 replayed"])
  }

  func testAnAlienAgentLogsInAndAnAuthMdAgentRegisters() async throws {
    let (sandbox, verifier) = try start()
    let folder = NSTemporaryDirectory() + UUID().uuidString
    addTeardownBlock { try FileManager.default.removeItem(atPath: folder) }
    try await sandbox.approve(agentIdLogin(folder: folder, providerAddress: "provider", ssoUrl: "\(sandbox.url)/sso"))
    let identity = try await verifier.admit(AgentIdSigner.load(form: .dpop, folder: folder))
    XCTAssertEqual(identity.owner(), "ann")

    let agent = try await AuthMdAgent.discover(url: "\(sandbox.url)/open")
    try await sandbox.approve(agent.registerByEmail(email: "ann@example.test"))
    let token = try await agent.token()
    XCTAssertEqual(token.scopes, ["api.read", "api.write"])
  }
}
