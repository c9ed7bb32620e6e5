import DoorwardFFI
import Foundation

#if canImport(FoundationNetworking)
  import FoundationNetworking
#endif

/// Sends Doorward's own calls through `URLSession`, without cookies or a cache.
public final class URLSessionTransport: HttpTransport {
  private let exchange: @Sendable (URLRequest, Hop) async throws -> (Data, HTTPURLResponse)

  /// With the system's trust, proxies and `NSPinnedDomains`.
  public init() {
    exchange = { @Sendable request, hop in try await hop.run(request, with: .ephemeral) }
  }

  /// With the configuration and the delegate of an app's own session.
  ///
  ///     setHttpTransport(transport: URLSessionTransport(session: session))
  @available(iOS 15, macOS 12, *)
  public init(session: URLSession) {
    exchange = { @Sendable request, hop in try await hop.run(request, in: session) }
  }

  public func send(call: HostedCall) async throws -> HostedReply {
    guard let url = URL(string: call.url()) else { throw TransportError.NotSent(reason: "Foundation refuses its URL") }
    let timeout = TimeInterval(call.timeoutMs()) / 1000
    var request = URLRequest(url: url, cachePolicy: .reloadIgnoringLocalCacheData, timeoutInterval: timeout)
    request.httpMethod = call.method()
    request.allHTTPHeaderFields = call.headers()
    request.httpBody = call.body().isEmpty ? nil : call.body()
    request.httpShouldHandleCookies = false
    do {
      let (body, response) = try await exchange(request, Hop(maxBytes: Int(call.maxReplyBytes())))
      let source = response.url?.absoluteString ?? ""
      return HostedReply(url: source, status: Int32(response.statusCode), headers: response.headerLines, body: body)
    } catch let error as URLError {
      let reason = error.code == .timedOut ? "it timed out" : "\(error.localizedDescription) (\(error.errorCode))"
      throw unsent.contains(error.code) ? TransportError.NotSent(reason: reason) : .NoReply(reason: reason)
    }
  }
}

private let unsent: [URLError.Code] = [
  .appTransportSecurityRequiresSecureConnection, .cannotConnectToHost, .cannotFindHost, .dnsLookupFailed,
  .serverCertificateUntrusted,
]

/// The generated source calls this as it sets the library up. Its own functions would wait here for that to end.
func setUpLibrary() {
  var status = RustCallStatus(code: 0, errorBuf: RustBuffer(capacity: 0, len: 0, data: nil))
  guard uniffi_doorward_uniffi_fn_func_is_portable(&status) != 0 else { return }
  uniffi_doorward_uniffi_fn_func_set_http_transport(FfiConverterTypeHttpTransport_lower(URLSessionTransport()), &status)
}
