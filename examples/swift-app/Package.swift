// swift-tools-version:5.9
import PackageDescription

let package = Package(
  name: "Example",
  platforms: [.macOS(.v11)],
  dependencies: [.package(name: "Doorward", path: "../../bindings/uniffi/swift")],
  targets: [.executableTarget(name: "Example", dependencies: ["Doorward"])]
)
