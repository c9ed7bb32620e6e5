import Doorward
import XCTest

final class DoorwardTests: XCTestCase {
  func testAnMlauthAgentRegistersIsAdmittedAndMeetsAPolicy() async throws {
    let (sandbox, verifier) = try start()
    let (registry, agent) = (try MlauthRegistry(baseUrl: sandbox.url), try MlauthSigner.generate(dumbname: "ann"))
    let registration = try await registry.register(key: agent.key().publicKey(), dumbname: "ann")
    let identity = try await verifier.admit(agent)
    XCTAssertEqual([registration.dumbname, identity.id()], ["ann", "mlauth:ann"])

    let refusal = await failure { try await verifier.admit(agent, policy: Policy(rules: Rules(minReputation: 1))) }
    let unknown = await failure { try await registry.agent(dumbname: "nobody") }
    XCTAssertEqual([refusal, unknown], ["403 low_reputation", "404 not_found"])
  }

  func testAKeyThatNeverLeavesTheDeviceSignsDpopProofs() async throws {
    let (sandbox, verifier) = try start()
    let key = try OpenSSLKey()
    let thumbprint = try DpopSigner.onDevice(key: key).thumbprint()
    let token = try sandbox.text("token", "token", #"{"claims": {"cnf": {"jkt": "\#(thumbprint)"}}}"#)
    let identity = try await verifier.admit(DpopSigner.onDevice(key: key, accessToken: token))
    XCTAssertEqual(identity.subject(), "sandbox-agent")
  }

  @MainActor
  func testACallThatWaitsLeavesTheMainActorFree() async throws {
    let (sandbox, verifier) = try start()
    try sandbox.control("fail", #"{"service": "mlauth", "fault": "hang"}"#)
    var outcome: String?
    let waiting = Task { outcome = await failure { try await verifier.admit(MlauthSigner.generate()) } }
    while try sandbox.text("calls", "mlauth") == "0" { await Task.yield() }
    XCTAssertNil(outcome)
    sandbox.stop()
    await waiting.value
    XCTAssertEqual(outcome, "503 unavailable")
  }

  func testTheHostedClientsGiveTypedRecordsThatHideTheirSecrets() async throws {
    let (sandbox, verifier) = try start()
    let botKey = try sandbox.text("moltbook_bot", "api_key", #"{"reputation": 42}"#)
    let bot = try await verifier.admit(MoltbookBot(apiKey: botKey, audience: "sandbox.test", baseUrl: sandbox.url))
    XCTAssertEqual(try moltbookProfile(identity: bot)?.karma, 42)

    let app = try await AuthMdClient.discover(url: "\(sandbox.url)/a/sandbox")
    let registration = try await app.register()
    let claimToken = try XCTUnwrap(registration.claimToken).expose()
    try await app.claim(claimToken: claimToken, email: "user@example.test")
    let account = try await app.complete(claimToken: claimToken, code: sandbox.text("inbox", "code"))
    XCTAssertEqual(account.scopes, ["read", "write"])
    XCTAssertFalse(String(reflecting: registration).contains(claimToken))

    let mlm = try MlmClient(apiKey: sandbox.text("keys", "mlm_sandbox_key"), baseUrl: sandbox.url)
    let tokens = try await mlm.exchange(provider: "sandbox", jwt: sandbox.text("token", "token"))
    let validation = try await mlm.validate(accessToken: tokens.accessToken.expose())
    XCTAssertEqual(try XCTUnwrap(validation).userId, tokens.mlmUserId)
  }
}
