import Doorward
import XCTest

#if canImport(FoundationNetworking)
  import FoundationNetworking
#endif

/// The token that an endpoint grants, or why there is none.
private func ask(_ url: URL, timeoutSecs: Double = 10) async throws -> String {
  let http = HttpConfig(timeoutSecs: timeoutSecs, retries: 0, maxReplyBytes: 1000)
  let config = OAuthConfig(
    issuer: "http://127.0.0.1:1", clientId: "app", clientSecret: .of(text: "hunter2"), tokenUrl: url.absoluteString,
    http: http)
  do {
    return try await OAuthSigner(config: config).token().accessToken.expose()
  } catch DoorwardError.Failed(_, let code, let reason, _, _) {
    return "\(code): \(reason)"
  }
}

private func expect(_ part: String, from url: URL, timeoutSecs: Double = 10, line: UInt = #line) async throws {
  let outcome = try await ask(url, timeoutSecs: timeoutSecs)
  XCTAssertTrue(outcome.contains(part), outcome, line: line)
}

private final class Throwing: HttpTransport {
  struct Leak: Error { let headers: [String: String] }

  func send(call: HostedCall) async throws -> HostedReply { throw Leak(headers: call.headers()) }
}

@available(macOS 12, *)
final class TransportTests: XCTestCase {
  override func tearDown() { setHttpTransport(transport: URLSessionTransport()) }

  func testOurRulesHoldWithTheDefaultAndWithAnAppsSession() async throws {
    for transport in [URLSessionTransport(), URLSessionTransport(session: .shared)] {
      setHttpTransport(transport: transport)
      let (issuer, elsewhere) = (try serve(), try serve())
      try await expect("answered 307", from: issuer.redirect(307, to: elsewhere.url))
      try await expect("granted", from: issuer.at("/gzip/0"))
      try await expect("max_reply_bytes", from: issuer.at("/gzip/100000"))
      try await expect("max_reply_bytes", from: issuer.at("/endless"))
      try await expect("timed out", from: issuer.at("/drip"), timeoutSecs: 0.5)
      try await expect("invalid_client", from: issuer.at("/refused"))
      try await expect("cannot be reached", from: URL(string: "http://127.0.0.1:1")!)
      let (seen, strayed) = (try await issuer.seen(), try await elsewhere.seen())
      XCTAssertEqual([seen.count, strayed.count], [6, 0])
      XCTAssertEqual(seen.compactMap { $0.headers["cookie"] }, [])
    }
  }

  func testAnAppsSessionIsTheOneThatSends() async throws {
    let (issuer, configuration) = (try serve(), URLSessionConfiguration.default)
    configuration.httpAdditionalHeaders = ["X-App": "own"]
    setHttpTransport(transport: URLSessionTransport(session: URLSession(configuration: configuration)))
    try await expect("granted", from: issuer.at("/token"))
    let seen = try await issuer.seen()
    XCTAssertEqual(seen.map { $0.headers["x-app"] }, ["own"])
  }

  func testWhatATransportThrowsIsNamedAndNotQuoted() async throws {
    setHttpTransport(transport: Throwing())
    let outcome = try await ask(URL(string: "http://127.0.0.1:1")!)
    XCTAssertTrue(outcome.hasSuffix("threw Leak"), outcome)
  }
}
