"""The switches: a placement as rules, OpenFlow, and `ryu-manager`."""
