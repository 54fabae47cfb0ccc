"""The loop that owns the state, and brings the network to it. See docs/architecture.md."""
