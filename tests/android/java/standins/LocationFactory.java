package org.mockito.internal.debugging;

import org.mockito.invocation.Location;

/** Mockito's own looks for the Java method that called a mock, and fails when Python did. */
public final class LocationFactory {
    public static Location create() { return () -> "Python"; }
    public static Location create(boolean inline) { return create(); }
}
