"""What QuantLoupe runs in the user's own Python. ../bridge.ts is the other end."""
