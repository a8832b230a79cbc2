package android.os;

import java.io.Closeable;
import java.io.File;
import java.io.FileDescriptor;
import java.io.FileInputStream;
import java.io.FileOutputStream;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;

/** Over a real descriptor of this process. */
public class ParcelFileDescriptor implements Parcelable, Closeable {
    private static final List<Closeable> uncollected = new ArrayList<>();
    private final int number;
    private Closeable stream;

    /** Borrows it. */
    public ParcelFileDescriptor(int number) { this.number = number; }

    public static ParcelFileDescriptor open(File file, int mode) throws Exception {
        Closeable stream = mode == 0x10000000 ? new FileInputStream(file) : new FileOutputStream(file);
        var field = FileDescriptor.class.getDeclaredField("fd");
        field.setAccessible(true);
        var opened = new ParcelFileDescriptor(field.getInt(stream.getClass().getMethod("getFD").invoke(stream)));
        uncollected.add(opened.stream = stream);
        return opened;
    }

    public ParcelFileDescriptor dup() throws Exception { return open(new File("/proc/self/fd/" + number), 0x10000000); }
    public int getFd() { return number; }
    public int detachFd() { return number; }
    public void close() throws IOException { if (stream != null) stream.close(); }
    public int describeContents() { return 0; }
    public void writeToParcel(Parcel out, int flags) {}
}
