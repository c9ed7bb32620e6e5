package doorward

import com.sun.jna.CallbackThreadInitializer
import com.sun.jna.Native

/** The generated source calls this as it loads the library. */
internal fun setUpLibrary() {
    // A coroutine with no dispatcher goes on inside this callback, on one of the core's threads. At its next callback JNA
    // would detach that thread from under it, which the JVM refuses and Android ends the app for.
    val (isDaemon, detaches) = true to false
    Native.setCallbackThreadInitializer(uniffiRustFutureContinuationCallbackImpl, CallbackThreadInitializer(isDaemon, detaches, "doorward"))
    if (isPortable()) setHttpTransport(OkHttpTransport())
}
