package rig;

import android.Manifest;
import android.content.pm.ProviderInfo;
import android.database.Cursor;
import android.database.MatrixCursor;
import android.os.CancellationSignal;
import android.os.ParcelFileDescriptor;
import android.provider.DocumentsContract.Document;
import android.provider.DocumentsProvider;
import java.io.File;
import java.io.FileNotFoundException;
import java.io.IOException;
import java.util.Arrays;
import org.robolectric.Robolectric;

/** A documents provider over a folder, where a document's id is its path. Like Android's, it numbers a name that is taken. */
public final class Stick extends DocumentsProvider {
    private File base;
    private String extension = "";

    public static Stick plugIn(String authority, String folder) {
        ProviderInfo declared = new ProviderInfo();
        declared.authority = authority;
        declared.exported = declared.grantUriPermissions = true;
        declared.readPermission = declared.writePermission = Manifest.permission.MANAGE_DOCUMENTS;
        Stick stick = Robolectric.buildContentProvider(Stick.class).create(declared).get();
        stick.base = new File(folder);
        return stick;
    }

    /** Some providers add one to the name of every new file. */
    public void appendExtension(String appended) {
        extension = appended;
    }

    @Override
    public boolean onCreate() {
        return true;
    }

    @Override
    public Cursor queryRoots(String[] columns) {
        throw new UnsupportedOperationException("Only the picker asks for roots.");
    }

    @Override
    public boolean isChildDocument(String parent, String id) {
        return id.startsWith(parent + "/");
    }

    @Override
    public Cursor queryDocument(String id, String[] columns) throws FileNotFoundException {
        if (!file(id).exists()) throw new FileNotFoundException(id);
        return describe(columns, file(id));
    }

    /** A folder that has gone is listed as an empty one. */
    @Override
    public Cursor queryChildDocuments(String id, String[] columns, String order) {
        File[] children = file(id).listFiles();
        return children == null ? describe(columns) : describe(columns, children);
    }

    @Override
    public ParcelFileDescriptor openDocument(String id, String mode, CancellationSignal signal) throws FileNotFoundException {
        return ParcelFileDescriptor.open(file(id), ParcelFileDescriptor.parseMode(mode));
    }

    @Override
    public String createDocument(String parent, String type, String name) throws FileNotFoundException {
        boolean isFolder = type.equals(Document.MIME_TYPE_DIR);
        File made = free(new File(file(parent), isFolder ? name : name + extension));
        try {
            if (isFolder ? made.mkdir() : made.createNewFile()) return id(made);
            throw new FileNotFoundException(name);
        } catch (IOException error) {
            throw new FileNotFoundException(error.toString());
        }
    }

    @Override
    public String renameDocument(String id, String name) throws FileNotFoundException {
        File renamed = free(new File(file(id).getParentFile(), name));
        if (!file(id).renameTo(renamed)) throw new FileNotFoundException(id);
        return id(renamed);
    }

    @Override
    public void deleteDocument(String id) throws FileNotFoundException {
        if (!file(id).delete()) throw new FileNotFoundException(id);
    }

    private Cursor describe(String[] columns, File... files) {
        MatrixCursor rows = new MatrixCursor(columns);
        Arrays.sort(files);
        for (File file : files) {
            rows.newRow().add(Document.COLUMN_DOCUMENT_ID, id(file)).add(Document.COLUMN_DISPLAY_NAME, file.getName());
        }
        return rows;
    }

    private static File free(File wanted) {
        return wanted.exists() ? new File(wanted + " (1)") : wanted;
    }

    private File file(String id) {
        return new File(base, id);
    }

    private String id(File file) {
        return base.toPath().relativize(file.toPath()).toString();
    }
}
