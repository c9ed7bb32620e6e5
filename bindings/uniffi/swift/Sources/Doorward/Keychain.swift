#if canImport(Security)
  import Foundation
  import Security

  /// A refresh token in the keychain. It stays on this device, and can be read once the device has been unlocked.
  public final class KeychainTokenStore: RefreshTokenStore {
    private let item: KeychainItem

    public init(name: String) {
      item = KeychainItem(service: "doorward.refresh-token", account: name)
    }

    public func load() throws -> Secret? {
      try item.read().map { Secret.of(text: String(decoding: $0, as: UTF8.self)) }
    }

    public func save(token: Secret?) throws {
      guard let token else { return try item.delete() }
      let data = Data(token.expose().utf8)
      if try !item.add(data) { try item.update(data) }
    }
  }

  struct KeychainItem: Sendable {
    let service: String
    let account: String

    private var query: [CFString: Any] {
      [
        kSecClass: kSecClassGenericPassword, kSecAttrService: service, kSecAttrAccount: account,
        kSecUseDataProtectionKeychain: true,
      ]
    }

    func read() throws -> Data? {
      var asked = query
      asked[kSecReturnData] = true
      var found: CFTypeRef?
      return try succeeded(SecItemCopyMatching(asked as CFDictionary, &found), unless: errSecItemNotFound)
        ? found as? Data : nil
    }

    /// False if there is one already, which stays.
    func add(_ data: Data) throws -> Bool {
      var item = query
      item[kSecValueData] = data
      item[kSecAttrAccessible] = kSecAttrAccessibleAfterFirstUnlockThisDeviceOnly
      return try succeeded(SecItemAdd(item as CFDictionary, nil), unless: errSecDuplicateItem)
    }

    func update(_ data: Data) throws {
      try succeeded(SecItemUpdate(query as CFDictionary, [kSecValueData: data] as CFDictionary))
    }

    func delete() throws {
      try succeeded(SecItemDelete(query as CFDictionary), unless: errSecItemNotFound)
    }

    @discardableResult
    private func succeeded(_ status: OSStatus, unless expected: OSStatus? = nil) throws -> Bool {
      guard status == errSecSuccess || status == expected else {
        let reason = "the keychain answered \(status)"
        throw DoorwardError.Failed(status: nil, code: "io", reason: reason, upstreamCode: nil, retryAfterSecs: nil)
      }
      return status == errSecSuccess
    }
  }
#endif
