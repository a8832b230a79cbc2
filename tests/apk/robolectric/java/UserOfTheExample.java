import android.content.Context;
import android.content.ContextWrapper;
import android.database.ContentObserver;
import android.net.Uri;
import java.io.File;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;

/** An app that has copied the class Ddd from docs/android.md. */
public final class UserOfTheExample {
    public final List<String> changes = new CopyOnWriteArrayList<>();

    private final Ddd ddd;

    public UserOfTheExample(Context base, String name) {
        ddd = new Ddd(new ContextWrapper(base) {
            @Override
            public String getPackageName() {
                return name;
            }
        });
    }

    public long send(String path) throws IOException {
        return ddd.send(new File(path));
    }

    /** Each body, in hexadecimal. */
    public List<String> receive() throws IOException {
        List<String> bodies = new ArrayList<>();
        ddd.receive(body -> {
            try {
                bodies.add(HexFormat.of().formatHex(body.readAllBytes()));
            } catch (IOException error) {
                throw new UncheckedIOException(error);
            }
        });
        return bodies;
    }

    public void watch() {
        ddd.watch(new ContentObserver(null) {
            @Override
            public void onChange(boolean isOwn, Uri uri) {
                changes.add(uri.toString());
            }
        });
    }
}
