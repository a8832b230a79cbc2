package android.os;

public class Binder {
    private static int caller;

    public static void setCaller(int uid) { caller = uid; }
    public static int getCallingUid() { return caller; }
    public static long clearCallingIdentity() { return 0; }
    public static void restoreCallingIdentity(long token) {}
    public void attachInterface(IInterface owner, String descriptor) {}
}
