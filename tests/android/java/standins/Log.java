package android.util;

public class Log {
    public static boolean isLoggable(String tag, int level) { return false; }
    public static int w(String tag, String text) { return 0; }
    public static int w(String tag, Throwable error) { return 0; }
    public static int w(String tag, String text, Throwable error) { return 0; }
    public static int e(String tag, String text) { return 0; }
}
