"""What one replication computes. Private."""
