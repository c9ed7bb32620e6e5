import Foundation
import XCTest

#if canImport(FoundationNetworking)
  import FoundationNetworking
#endif

struct Seen: Decodable {
  let method: String
  let path: String
  let headers: [String: String]
  let body: String
}

/// Tests/server.py, as a child process.
struct Server {
  let url: String

  func at(_ path: String) -> URL { URL(string: url + path)! }

  func redirect(_ status: Int, to location: String) -> URL {
    at("/\(status)/" + location.addingPercentEncoding(withAllowedCharacters: .alphanumerics)!)
  }

  func seen() async throws -> [Seen] {
    try JSONDecoder().decode([Seen].self, from: await URLSession.shared.data(from: at("/seen")).0)
  }
}

extension XCTestCase {
  func serve() throws -> Server {
    let script = URL(fileURLWithPath: #filePath).deletingLastPathComponent().path + "/../server.py"
    let (process, output) = try Sandbox.start(["python3", script])
    addTeardownBlock { kill(process.processIdentifier, SIGKILL) }
    let printed = String(decoding: output.availableData, as: UTF8.self).split(separator: "\n").first
    return Server(url: String(try XCTUnwrap(printed, "python3 did not start the server")))
  }
}
