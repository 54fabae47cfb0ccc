"""The `nfvpear` command. Each module here is one subcommand, and imports heavy parts only when run."""
