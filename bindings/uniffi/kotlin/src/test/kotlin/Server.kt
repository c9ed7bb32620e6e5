import com.sun.net.httpserver.HttpExchange
import com.sun.net.httpserver.HttpServer
import com.sun.net.httpserver.HttpsConfigurator
import com.sun.net.httpserver.HttpsServer
import java.io.ByteArrayOutputStream
import java.net.InetAddress
import java.net.InetSocketAddress
import java.util.concurrent.CopyOnWriteArrayList
import java.util.concurrent.Executors
import java.util.zip.GZIPOutputStream
import javax.net.ssl.SSLContext

class Seen(
    val line: String,
    val headers: Map<String, List<String>>,
    val body: ByteArray,
)

/** The JDK's server on loopback, which keeps what it is sent. */
class Server(
    tls: SSLContext? = null,
    answer: HttpExchange.(Seen) -> Unit,
) : AutoCloseable {
    private val address = InetSocketAddress(InetAddress.getLoopbackAddress(), 0)
    private val threads = Executors.newCachedThreadPool()
    private val server =
        tls?.let { HttpsServer.create(address, 0).apply { httpsConfigurator = HttpsConfigurator(it) } } ?: HttpServer.create(address, 0)
    val port = server.address.port
    val url = "${if (tls == null) "http" else "https"}://127.0.0.1:$port"
    val seen = CopyOnWriteArrayList<Seen>()

    init {
        server.executor = threads
        server.createContext("/") { exchange ->
            val request = exchange.run { Seen("$requestMethod $requestURI", requestHeaders, requestBody.readAllBytes()) }
            seen.add(request)
            exchange.use { it.answer(request) }
        }
        server.start()
    }

    override fun close() {
        threads.shutdownNow()
        server.stop(0)
    }
}

fun HttpExchange.reply(
    status: Int,
    vararg headers: Pair<String, String>,
    body: ByteArray = ByteArray(0),
) {
    headers.forEach { (name, value) -> responseHeaders.add(name, value) }
    sendResponseHeaders(status, if (body.isEmpty()) -1 else body.size.toLong())
    responseBody.write(body)
}

fun gzip(bytes: ByteArray): ByteArray = ByteArrayOutputStream().also { out -> GZIPOutputStream(out).use { it.write(bytes) } }.toByteArray()
