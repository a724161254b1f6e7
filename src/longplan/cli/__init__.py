"""The `longplan` command: one module for each subcommand."""
