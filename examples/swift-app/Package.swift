// swift-tools-version:5.9
import PackageDescription

let package = Package(
  name: "Example",
  platforms: [.iOS(.v15), .macOS(.v12)],
  dependencies: [.package(name: "Doorward", path: "../../bindings/uniffi/swift")],
  targets: [.executableTarget(name: "Example", dependencies: ["Doorward"])]
)
