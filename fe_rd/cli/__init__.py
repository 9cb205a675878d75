"""The command line, `fe-rd`: parse the arguments, call the library, print the reply.

Each command is a module NAME_command.py. Its docstring is the command's line in the help, `add_arguments(parser)`
declares its options, and `execute(options)` returns a `Reply`. Heavy imports stand inside `execute`, so that the help
and errors in the arguments come at once. `main.py` finds the commands, prints, and sets the exit status.
"""
