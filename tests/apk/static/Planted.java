package org.ddd.planted;

import android.content.Context;
import android.os.Build;

/** One of each mistake that the checks of a dex must find, beside what they must let pass. */
class Planted {
    static native void unwritten();

    Object missingClass() {
        return new Gone();
    }

    String unguarded(Context context) {
        return context.getAttributionTag(); // API 30.
    }

    String guarded(Context context) {
        return Build.VERSION.SDK_INT >= 30 ? context.getAttributionTag() : null;
    }

    int hidden(Context context) {
        return context.getUserId();
    }

    Object onlyOnDesktops() {
        return new java.awt.Point();
    }
}

class Gone {}
