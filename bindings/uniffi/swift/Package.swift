// swift-tools-version:5.9
import Foundation
import PackageDescription

// ./build generates Doorward.swift and DoorwardFFI. ./build-xcframework adds the binary for Apple's devices.
let hasFramework = FileManager.default.fileExists(atPath: "\(Context.packageDirectory)/DoorwardFFI.xcframework")
let native: Target =
  hasFramework
  ? .binaryTarget(name: "DoorwardFFI", path: "DoorwardFFI.xcframework") : .systemLibrary(name: "DoorwardFFI")

let package = Package(
  name: "Doorward",
  platforms: [.iOS(.v14), .macOS(.v11)],
  products: [.library(name: "Doorward", targets: ["Doorward"])],
  targets: [
    native,
    .target(name: "Doorward", dependencies: ["DoorwardFFI"]),
    .testTarget(name: "DoorwardTests", dependencies: ["Doorward"]),
    .executableTarget(name: "Driver", dependencies: ["Doorward"], path: "Tests/Driver"),
  ]
)
