"""The command line: arguments in, a step called, the result printed."""
