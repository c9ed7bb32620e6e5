import com.google.gson.JsonElement
import com.google.gson.JsonParser
import java.net.URI
import java.net.http.HttpClient
import java.net.http.HttpRequest
import java.net.http.HttpResponse

/** `doorward sandbox`, as a child process. */
class Sandbox : AutoCloseable {
    private val process = ProcessBuilder("doorward", "sandbox", "--port", "0").start()
    val url: String = process.inputReader().readLine()

    fun control(
        action: String,
        arguments: String = "{}",
    ): JsonElement {
        val request = HttpRequest.newBuilder(URI("$url/sandbox/$action")).POST(HttpRequest.BodyPublishers.ofString(arguments))
        val client = HttpClient.newBuilder().version(HttpClient.Version.HTTP_1_1).build()
        return JsonParser.parseString(client.send(request.build(), HttpResponse.BodyHandlers.ofString()).body())
    }

    fun text(
        action: String,
        name: String,
        arguments: String = "{}",
    ): String = control(action, arguments).asJsonObject[name].asString

    override fun close() = process.destroy()
}
