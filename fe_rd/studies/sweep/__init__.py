"""Many runs over one or two parameters. Each takes place in a worker process, so that a crash costs only its cell."""
