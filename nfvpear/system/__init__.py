"""What a process needs of its machine: files, secrets, signals and listening sockets."""
