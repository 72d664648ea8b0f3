"""Where agents run: on an event queue in this process, or on sockets."""
