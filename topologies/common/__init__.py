"""What every protocol is built from: messages, failure detection, membership and the issuer's side of a query."""
