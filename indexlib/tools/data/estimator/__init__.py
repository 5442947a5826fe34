"""An open factor risk model, estimated from prices and accounts."""
