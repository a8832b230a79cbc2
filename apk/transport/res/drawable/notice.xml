<?xml version="1.0" encoding="utf-8"?>
<!-- A bus, from the front. -->
<vector xmlns:android="http://schemas.android.com/apk/res/android"
    android:width="24dp" android:height="24dp" android:viewportWidth="24" android:viewportHeight="24">
    <path android:fillColor="#FFFFFF" android:fillType="evenOdd"
        android:pathData="M7,2 H17 Q20,2 20,5 V19 H18.5 V22 H15.5 V19 H8.5 V22 H5.5 V19 H4 V5 Q4,2 7,2 Z M6,6 V12 H18 V6 Z M6,14.5 V16.5 H9 V14.5 Z M15,14.5 V16.5 H18 V14.5 Z" />
</vector>
