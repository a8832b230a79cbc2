package android.os;

public class Build$VERSION {
    public static final int SDK_INT = Integer.getInteger("api");
    public static final String CODENAME = "REL", RELEASE = "", INCREMENTAL = "";
}
