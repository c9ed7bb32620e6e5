import Foundation

/// `doorward sandbox`, as a child process.
final class Sandbox {
  private let process: Process
  let url: String

  init() throws {
    let output: FileHandle
    (process, output) = try Self.start(["doorward", "sandbox", "--port", "0"])
    url = String(decoding: output.availableData, as: UTF8.self).trimmingCharacters(in: .newlines)
  }

  @discardableResult
  func control(_ action: String, _ arguments: String = "{}") throws -> String {
    let (_, output) = try Self.start(["curl", "--noproxy", "*", "--data", arguments, "\(url)/sandbox/\(action)"])
    return String(decoding: output.readDataToEndOfFile(), as: UTF8.self)
  }

  func text(_ action: String, _ name: String, _ arguments: String = "{}") throws -> String {
    let reply = try JSONSerialization.jsonObject(with: Data(control(action, arguments).utf8))
    let fields = (reply as? [Any])?.last ?? reply
    return (fields as? [String: Any])?[name].map { "\($0)" } ?? ""
  }

  func stop() {
    if process.isRunning { kill(process.processIdentifier, SIGKILL) }
  }

  static func start(_ command: [String]) throws -> (Process, FileHandle) {
    let (process, pipe) = (Process(), Pipe())
    process.executableURL = URL(fileURLWithPath: "/usr/bin/env")
    process.arguments = command
    process.standardOutput = pipe
    process.standardError = FileHandle.nullDevice
    try process.run()
    return (process, pipe.fileHandleForReading)
  }
}
