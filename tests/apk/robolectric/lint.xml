<?xml version="1.0" encoding="utf-8"?>
<!-- Every warning fails, but for these. Each needs a reason. -->
<lint>
    <!-- The pages are laid out for an upright phone, and on its side the keyboard would cover them. -->
    <issue id="LockedOrientationActivity" severity="ignore" />
    <!-- The same warning, under another name. -->
    <issue id="DiscouragedApi"><ignore regexp="fixed orientation" /></issue>
    <!-- The provider is there for other apps, and checks each caller's UID itself. -->
    <issue id="ExportedContentProvider" severity="ignore" />
    <!-- Both apps have the same Java, and so no R of their own. It finds these by name. -->
    <issue id="UnusedResources"><ignore regexp="R\.string\.(full_advice|full_title|try_again)" /></issue>
</lint>
