package rig;

import static android.system.OsConstants.ENOENT;
import static android.system.OsConstants.O_ACCMODE;
import static android.system.OsConstants.O_RDONLY;

import android.os.ParcelFileDescriptor;
import android.system.ErrnoException;
import java.io.File;
import java.io.FileDescriptor;
import java.io.FileInputStream;
import java.io.IOException;
import java.io.RandomAccessFile;
import libcore.io.IoUtils;
import libcore.io.Linux;
import org.robolectric.annotation.Implementation;
import org.robolectric.annotation.Implements;
import org.robolectric.shadows.ShadowIoUtils;
import org.robolectric.shadows.ShadowLinux;
import org.robolectric.util.ReflectionHelpers;
import org.robolectric.util.ReflectionHelpers.ClassParameter;

/**
 * The system calls under Android's own ParcelFileDescriptor. Robolectric's version of that class can neither
 * duplicate a descriptor nor give one away, and Python needs real ones.
 */
@Implements(value = Linux.class, isInAndroidSdk = false)
public class Descriptors extends ShadowLinux {
    @Implements(ParcelFileDescriptor.class)
    public static class Unshadowed {}

    /** Android's FileDescriptor knows its owner, and the JDK's does not. */
    @Implements(value = IoUtils.class, isInAndroidSdk = false)
    public static class Ownerless extends ShadowIoUtils {
        @Implementation
        protected static int acquireRawFd(FileDescriptor descriptor) {
            int number = ReflectionHelpers.getField(descriptor, "fd");
            ReflectionHelpers.setField(descriptor, "fd", -1);
            return number;
        }
    }

    /** Only a file that exists. */
    @Implementation
    @Override
    protected FileDescriptor open(String path, int flags, int mode) throws ErrnoException {
        if (!new File(path).exists()) throw new ErrnoException("open", ENOENT);
        try (RandomAccessFile file = new RandomAccessFile(path, (flags & O_ACCMODE) == O_RDONLY ? "r" : "rw")) {
            FileDescriptor opened = new FileDescriptor();
            ReflectionHelpers.setField(opened, "fd", duplicate(file.getFD()));
            return opened;
        } catch (IOException error) {
            throw new ErrnoException("open", ENOENT, error);
        }
    }

    /** Android uses it here for F_DUPFD alone. */
    @Implementation
    protected int fcntlInt(FileDescriptor descriptor, int command, int argument) {
        return duplicate(descriptor);
    }

    @Implementation
    protected void close(FileDescriptor descriptor) throws IOException {
        new FileInputStream(descriptor).close();
    }

    private static int duplicate(FileDescriptor descriptor) {
        Class<?> libc = ReflectionHelpers.loadClass(Descriptors.class.getClassLoader(), "sun.nio.fs.UnixNativeDispatcher");
        int number = ReflectionHelpers.getField(descriptor, "fd");
        return ReflectionHelpers.callStaticMethod(libc, "dup", ClassParameter.from(int.class, number));
    }
}
