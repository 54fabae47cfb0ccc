"""From a placement to OpenFlow rules, as pure functions. See docs/architecture.md."""
