"""The `eupnea` command. Each subcommand is a function in the entry-point group `eupnea.commands`."""
