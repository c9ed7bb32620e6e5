import Doorward

let url = "https://api.example.com/things"
let headers = try await AgentIdSigner.generate().headers(method: "GET", url: url, body: nil).mapValues { [$0] }

let verifier = try Verifier(config: "[agent_id]")
print("admitted", try await verifier.verify(method: "GET", url: url, headers: headers).id())
do {
  _ = try await verifier.verify(method: "GET", url: url, headers: headers)
} catch DoorwardError.Refused(let status, let code, _, _, _) {
  print("refused", status, code)
}
