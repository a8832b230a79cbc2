"""What the tests run on the phone's Python. Each function imports for itself, so a desktop can name it."""
