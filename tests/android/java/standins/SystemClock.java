package android.os;

public class SystemClock {
    public static long elapsedRealtime() { return 5_000_000_000L; }
}
