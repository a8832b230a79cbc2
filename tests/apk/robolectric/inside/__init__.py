"""What runs inside a phone's process. It can import the APK's Python, and nothing else of the checkout."""
