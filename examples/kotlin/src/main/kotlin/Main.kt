import doorward.AgentIdSigner
import doorward.DoorwardException
import doorward.Verifier

suspend fun main() {
    val url = "https://api.example.com/things"
    val headers = AgentIdSigner.generate().headers("GET", url, null).mapValues { listOf(it.value) }

    val verifier = Verifier("[agent_id]")
    println("admitted ${verifier.verify("GET", url, headers).id()}")
    try {
        verifier.verify("GET", url, headers)
    } catch (refusal: DoorwardException.Refused) {
        println("refused ${refusal.status} ${refusal.code}")
    }
}
