package doorward

import okhttp3.MediaType
import okhttp3.RequestBody
import okio.BufferedSink

/** A body in memory. Unless it is one-shot, OkHttp sends it again by itself after a broken connection, a 408 or some 503s. */
internal class HeldBody(
    val bytes: ByteArray,
    private val type: MediaType?,
    private val isOneShot: Boolean,
) : RequestBody() {
    override fun contentType(): MediaType? = type

    override fun contentLength(): Long = bytes.size.toLong()

    override fun isOneShot(): Boolean = isOneShot

    override fun writeTo(sink: BufferedSink) {
        sink.write(bytes)
    }
}
