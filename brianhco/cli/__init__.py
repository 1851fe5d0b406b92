"""The command line: arguments in, a protocol run, a result printed."""
