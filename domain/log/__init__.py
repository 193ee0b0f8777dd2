"""What the log holds: events, their entries and topics, and the Merkle tree over them."""
