package dalvik.system;

import java.lang.reflect.Array;

public class VMRuntime {
    public static VMRuntime getRuntime() { return new VMRuntime(); }
    public Object newUnpaddedArray(Class<?> type, int length) { return Array.newInstance(type, length); }
    public boolean is64Bit() { return true; }
}
