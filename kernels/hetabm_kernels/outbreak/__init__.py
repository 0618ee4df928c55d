"""What an engine is told of an outbreak, and where it records one."""
