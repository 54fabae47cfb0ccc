"""How users reach a running controller: REST, the dashboard and the client."""
