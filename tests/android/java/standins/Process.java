package android.os;

public class Process {
    public static int myUid() { return 10000; }
    public static boolean is64Bit() { return true; }
    public static int myPid() { return 1; }
}
