"""What runs on top of DDD: mail, topics and tables. It uses only the public names of `ddd`."""
