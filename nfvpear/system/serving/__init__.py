"""What the REST, SOAP and OpenFlow servers share: listening, TLS and the guard. See docs/security.md."""
