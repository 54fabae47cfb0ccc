"""From a placement to OpenFlow rules, and a packet's way through them. See docs/steering.md."""
