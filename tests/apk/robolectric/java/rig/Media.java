package rig;

import android.content.ContentProvider;
import android.content.ContentUris;
import android.content.ContentValues;
import android.database.Cursor;
import android.net.Uri;
import android.os.ParcelFileDescriptor;
import android.provider.MediaStore;
import java.io.File;
import java.io.FileNotFoundException;
import java.io.IOException;
import java.io.UncheckedIOException;
import org.robolectric.Robolectric;

/** Robolectric has no media store. It notes every row that is written, so this keeps only the files, by number. */
public final class Media extends ContentProvider {
    private File folder;
    private int count;

    public static void keepIn(String folder) {
        Robolectric.buildContentProvider(Media.class).create(MediaStore.AUTHORITY).get().folder = new File(folder);
    }

    @Override
    public Uri insert(Uri collection, ContentValues values) {
        Uri row = ContentUris.withAppendedId(collection, ++count);
        try {
            return file(row).createNewFile() ? row : null;
        } catch (IOException error) {
            throw new UncheckedIOException(error);
        }
    }

    @Override
    public ParcelFileDescriptor openFile(Uri row, String mode) throws FileNotFoundException {
        return ParcelFileDescriptor.open(file(row), ParcelFileDescriptor.parseMode(mode));
    }

    @Override
    public int delete(Uri row, String selection, String[] arguments) {
        return file(row).delete() ? 1 : 0;
    }

    @Override
    public int update(Uri row, ContentValues values, String selection, String[] arguments) {
        return 1;
    }

    @Override
    public Cursor query(Uri row, String[] columns, String selection, String[] arguments, String order) {
        return null;
    }

    @Override
    public String getType(Uri row) {
        return null;
    }

    @Override
    public boolean onCreate() {
        return true;
    }

    private File file(Uri row) {
        return new File(folder, row.getLastPathSegment());
    }
}
