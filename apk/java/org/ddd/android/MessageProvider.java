package org.ddd.android;

import android.content.ContentProvider;
import android.content.ContentValues;
import android.content.Context;
import android.database.Cursor;
import android.database.MatrixCursor;
import android.net.Uri;
import android.os.Binder;
import android.os.Bundle;
import android.os.ParcelFileDescriptor;
import java.io.File;
import java.io.FileNotFoundException;
import java.io.IOException;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.TimeUnit;
import org.json.JSONArray;
import org.json.JSONException;
import org.json.JSONObject;

/** The client, for other apps: see docs/android.md. It lives in the service's process, beside Python. */
public class MessageProvider extends ContentProvider {
    /** shared/phone/android/provider.py. No argument may be null: pyjnius would crash. */
    public interface Desk {
        String answer(String app, String request, long number, String name, int descriptor);
    }

    private static final String[] COLUMNS = {"_id", "seq", "name", "size", "possible_repeat", "missed"};
    private static final int START_SECONDS = 15;
    private static final CountDownLatch offered = new CountDownLatch(1);
    private static volatile Desk desk;

    public static void offer(Desk ready) {
        desk = ready;
        offered.countDown();
    }

    public static void announce(Context context, String app) {
        Uri root = Uri.parse("content://" + context.getPackageName());
        context.getContentResolver().notifyChange(root.buildUpon().appendPath(app).build(), null);
    }

    @Override
    public Bundle call(String method, String app, Bundle extras) {
        try (ParcelFileDescriptor body = extras == null ? null : extras.getParcelable("body")) {
            checkCaller(app);
            if (!"send".equals(method) || body == null) {
                throw new IllegalArgumentException("The only call is send, with a ParcelFileDescriptor as body.");
            }
            JSONObject answer = ask(app, "send", extras.getLong("size", -1), extras.getString("name", ""), body.getFd());
            Bundle result = new Bundle();
            result.putLong("seq", answer.optLong("result"));
            return result;
        } catch (IOException error) {
            throw new IllegalStateException(error.toString());
        }
    }

    @Override
    public Cursor query(Uri uri, String[] projection, String selection, String[] arguments, String order) {
        String app = appOf(uri, 1);
        if (selection != null || order != null) {
            throw new IllegalArgumentException("Messages come in order of _id, and ?after= is the only filter.");
        }
        String after = uri.getQueryParameter("after");
        JSONArray messages = ask(app, "list", after == null ? 0 : idOf(after), "", -1).optJSONArray("result");
        MatrixCursor rows = new MatrixCursor(projection == null ? COLUMNS : projection);
        for (int place = 0; place < messages.length(); place++) {
            MatrixCursor.RowBuilder row = rows.newRow();
            for (String column : COLUMNS) {
                Object value = messages.optJSONObject(place).opt(column);
                if (value instanceof Boolean) value = (Boolean) value ? 1 : 0;
                row.add(column, value == JSONObject.NULL ? null : value);
            }
        }
        return rows;
    }

    /** A whole copy with no name, so that no failure of ours can look like the end of the message. */
    @Override
    public ParcelFileDescriptor openFile(Uri uri, String mode) throws FileNotFoundException {
        String app = appOf(uri, 2);
        long id = idOf(uri.getLastPathSegment());
        if (!"r".equals(mode)) throw new SecurityException("A message can only be read.");
        try {
            File copy = File.createTempFile("message", null, getContext().getCacheDir());
            try (ParcelFileDescriptor out = ParcelFileDescriptor.open(copy, ParcelFileDescriptor.MODE_WRITE_ONLY);
                    ParcelFileDescriptor in = ParcelFileDescriptor.open(copy, ParcelFileDescriptor.MODE_READ_ONLY)) {
                copy.delete();
                ask(app, "read", id, "", out.getFd());
                return in.dup();
            }
        } catch (IllegalArgumentException unknown) {
            throw new FileNotFoundException(unknown.getMessage());
        } catch (IOException error) {
            throw new IllegalStateException(error.toString());
        }
    }

    @Override
    public int delete(Uri uri, String selection, String[] arguments) {
        String app = appOf(uri, 2);
        return ask(app, "acknowledge", idOf(uri.getLastPathSegment()), "", -1).optBoolean("result") ? 1 : 0;
    }

    @Override
    public boolean onCreate() {
        return true;
    }

    @Override
    public String getType(Uri uri) {
        return null;
    }

    @Override
    public Uri insert(Uri uri, ContentValues values) {
        throw new UnsupportedOperationException("Send with call().");
    }

    @Override
    public int update(Uri uri, ContentValues values, String selection, String[] arguments) {
        throw new UnsupportedOperationException("A message cannot be changed.");
    }

    private String appOf(Uri uri, int parts) {
        List<String> path = uri.getPathSegments();
        if (path.size() != parts) {
            throw new IllegalArgumentException("The path must be " + (parts == 1 ? "/PACKAGE." : "/PACKAGE/ID."));
        }
        checkCaller(path.get(0));
        return path.get(0);
    }

    /** The kernel vouches for the UID. The caller names its package only because packages may share one. */
    private void checkCaller(String app) {
        String[] owned = getContext().getPackageManager().getPackagesForUid(Binder.getCallingUid());
        if (owned == null || !Arrays.asList(owned).contains(app)) {
            throw new SecurityException("An app may use only its own package name, and not " + app + ".");
        }
    }

    private static long idOf(String text) {
        if (!text.matches("[0-9]{1,18}")) throw new IllegalArgumentException("Not the id of a message: " + text);
        return Long.parseLong(text);
    }

    private JSONObject ask(String app, String request, long number, String name, int descriptor) {
        long caller = Binder.clearCallingIdentity();
        try {
            if (desk == null && !(LastingService.resume(getContext()) && offered.await(START_SECONDS, TimeUnit.SECONDS))) {
                throw new IllegalStateException("DDD has not joined a server yet, or is still starting. Open DDD.");
            }
            String text = desk.answer(app, request, number, name, descriptor);
            if (text == null) throw new IllegalStateException("DDD failed. Its log says why.");
            JSONObject answer = new JSONObject(text);
            if (answer.has("mistake")) throw new IllegalArgumentException(answer.getString("mistake"));
            if (answer.has("failure")) throw new IllegalStateException(answer.getString("failure"));
            return answer;
        } catch (InterruptedException | JSONException error) {
            throw new IllegalStateException(error.toString());
        } finally {
            Binder.restoreCallingIdentity(caller);
        }
    }
}
