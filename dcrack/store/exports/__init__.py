"""Files for other programs, one module for each. All of them return the bytes of one file."""
