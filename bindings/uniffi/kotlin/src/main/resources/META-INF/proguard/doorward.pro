# JNA finds classes, fields and methods by name, so R8 must not rename or drop them.
-keep class com.sun.jna.** { *; }
-keep class * extends com.sun.jna.** { *; }
-keep class * implements com.sun.jna.** { *; }
-keep class doorward.** { *; }
-dontwarn java.awt.**
