"""The NFV platform: a SOAP service that puts functions on N-PoPs and runs them."""
