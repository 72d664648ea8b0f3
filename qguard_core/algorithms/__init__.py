"""The routing algorithms, and how a name leads to one."""
