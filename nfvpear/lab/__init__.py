"""Scripts a testbed and its controller: the demo, the case studies and the live tests use this."""
