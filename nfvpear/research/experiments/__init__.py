"""The five papers' experiments, for `nfvpear reproduce`. See docs/reproduction.md."""
