import Foundation

#if canImport(FoundationNetworking)
  import FoundationNetworking
#endif

/// One request and its response, with no redirect followed.
final class Hop: NSObject, URLSessionDataDelegate, @unchecked Sendable {
  private let maxBytes: Int
  private let lock = NSLock()
  private var body = Data()
  private var outcome: Result<(Data, HTTPURLResponse), Error>?
  private var waiting: CheckedContinuation<(Data, HTTPURLResponse), Error>?

  /// A longer body is cut one chunk past `maxBytes`.
  init(maxBytes: Int = .max) {
    self.maxBytes = maxBytes
  }

  /// In a session of its own, since before iOS 15 a task has no delegate but its session's.
  func run(_ request: URLRequest, with configuration: URLSessionConfiguration) async throws -> (Data, HTTPURLResponse) {
    // Away from Apple's systems, the request's own setting is passed over.
    if !request.httpShouldHandleCookies { configuration.httpCookieStorage = nil }
    let session = URLSession(configuration: configuration, delegate: self, delegateQueue: nil)
    defer { session.finishTasksAndInvalidate() }
    return try await wait(for: session.dataTask(with: request))
  }

  /// The session's delegate still hears of all that is not handled here, such as the challenge that checks a pin.
  @available(iOS 15, macOS 12, *)
  func run(_ request: URLRequest, in session: URLSession) async throws -> (Data, HTTPURLResponse) {
    guard session.configuration.identifier == nil else {
      throw TransportError.NotSent(reason: "a background session follows every redirect, so it cannot be used")
    }
    #if canImport(FoundationNetworking)
      // Away from Apple's systems, a task's own delegate is given neither the body nor the end.
      return try await run(request, with: session.configuration)
    #else
      let task = session.dataTask(with: request)
      task.delegate = self
      return try await wait(for: task)
    #endif
  }

  private func wait(for task: URLSessionDataTask) async throws -> (Data, HTTPURLResponse) {
    try await withTaskCancellationHandler {
      try await withCheckedThrowingContinuation { continuation in
        settle { waiting = continuation }
        task.resume()
      }
    } onCancel: {
      end(with: .failure(URLError(.cancelled)))
      task.cancel()
    }
  }

  func urlSession(
    _ session: URLSession, task: URLSessionTask, willPerformHTTPRedirection response: HTTPURLResponse,
    newRequest request: URLRequest, completionHandler: @escaping @Sendable (URLRequest?) -> Void
  ) {
    completionHandler(nil)
  }

  /// A cache would write the request, and so its credential, to disk.
  func urlSession(
    _ session: URLSession, dataTask: URLSessionDataTask, willCacheResponse proposedResponse: CachedURLResponse,
    completionHandler: @escaping @Sendable (CachedURLResponse?) -> Void
  ) {
    completionHandler(nil)
  }

  func urlSession(_ session: URLSession, dataTask: URLSessionDataTask, didReceive data: Data) {
    guard body.count <= maxBytes else { return }
    body.append(data)
    if body.count > maxBytes {
      urlSession(session, task: dataTask, didCompleteWithError: nil)
      dataTask.cancel()
    }
  }

  func urlSession(_ session: URLSession, task: URLSessionTask, didCompleteWithError error: Error?) {
    guard error == nil, let response = task.response as? HTTPURLResponse else {
      return end(with: .failure(error ?? URLError(.badServerResponse)))
    }
    end(with: .success((body, response)))
  }

  #if canImport(FoundationNetworking)
    /// There, a 401 that asks for Basic would never end.
    func urlSession(
      _ session: URLSession, task: URLSessionTask, didReceive challenge: URLAuthenticationChallenge,
      completionHandler: @escaping @Sendable (URLSession.AuthChallengeDisposition, URLCredential?) -> Void
    ) {
      urlSession(session, task: task, didCompleteWithError: nil)
      completionHandler(.cancelAuthenticationChallenge, nil)
    }
  #endif

  private func end(with result: Result<(Data, HTTPURLResponse), Error>) {
    settle { outcome = outcome ?? result }
  }

  /// The first outcome counts, and a cancellation may come before anyone waits.
  private func settle(after change: () -> Void) {
    lock.lock()
    defer { lock.unlock() }
    change()
    if let outcome, let continuation = waiting {
      waiting = nil
      continuation.resume(with: outcome)
    }
  }
}

extension HTTPURLResponse {
  /// Foundation has joined the lines of a repeated header.
  var headerLines: [String: [String]] {
    Dictionary(allHeaderFields.map { ("\($0)", ["\($1)"]) }, uniquingKeysWith: +)
  }
}
