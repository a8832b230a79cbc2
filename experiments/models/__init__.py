"""Second opinions, which share no code with DDD. Start with `checker`."""
