import Doorward
import XCTest

private let url = "https://api.example.test/things"

/// Stands in for the Secure Enclave: OpenSSL holds the key, and answers in DER as CryptoKit does.
private final class OpenSSLKey: DeviceKey {
  private let path = NSTemporaryDirectory() + UUID().uuidString

  init() throws { _ = try openssl(["ecparam", "-name", "prime256v1", "-genkey", "-out", path]) }
  deinit { unlink(path) }

  func publicKey() throws -> Data { try openssl(["pkey", "-in", path, "-pubout", "-outform", "DER"]) }
  func sign(data: Data) throws -> Data { try openssl(["dgst", "-sha256", "-sign", path], input: data) }

  private func openssl(_ arguments: [String], input: Data = Data()) throws -> Data {
    let (process, incoming, outgoing) = (Process(), Pipe(), Pipe())
    process.executableURL = URL(fileURLWithPath: "/usr/bin/openssl")
    (process.arguments, process.standardInput, process.standardOutput) = (arguments, incoming, outgoing)
    try process.run()
    incoming.fileHandleForWriting.write(input)
    try incoming.fileHandleForWriting.close()
    return outgoing.fileHandleForReading.readDataToEndOfFile()
  }
}

extension Verifier {
  fileprivate func admit(_ signer: Signer, policy: Policy? = nil) async throws -> Identity {
    let headers = try await signer.headers(method: "GET", url: url, body: nil)
    return try await verify(method: "GET", url: url, headers: headers.mapValues { [$0] }, policy: policy)
  }
}

/// The status and the code of what a call throws.
private func failure(of call: () async throws -> Any) async -> String {
  do {
    return "gave \(try await call())"
  } catch DoorwardError.Refused(let status, let code, _, _, _) {
    return "\(status) \(code)"
  } catch DoorwardError.Failed(let status, let code, _, _, _) {
    return "\(status ?? 0) \(code)"
  } catch {
    return "\(error)"
  }
}

final class DoorwardTests: XCTestCase {
  private func start() throws -> (Sandbox, Verifier) {
    let sandbox = try Sandbox()
    addTeardownBlock { sandbox.stop() }
    return (sandbox, try Verifier(config: sandbox.control("config")))
  }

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
