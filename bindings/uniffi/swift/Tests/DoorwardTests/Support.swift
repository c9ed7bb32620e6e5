import Doorward
import XCTest

let url = "https://api.example.test/things"

/// Stands in for the Secure Enclave: OpenSSL holds the key, and answers in DER as CryptoKit does.
final class OpenSSLKey: DeviceKey {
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
  func admit(_ signer: Signer, policy: Policy? = nil) async throws -> Identity {
    let headers = try await signer.headers(method: "GET", url: url, body: nil)
    return try await verify(method: "GET", url: url, headers: headers.mapValues { [$0] }, policy: policy)
  }
}

/// The status and the code of what a call throws.
func failure(of call: () async throws -> Any) async -> String {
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

extension XCTestCase {
  func start() throws -> (Sandbox, Verifier) {
    let sandbox = try Sandbox()
    addTeardownBlock { sandbox.stop() }
    return (sandbox, try Verifier(config: sandbox.control("config")))
  }
}
