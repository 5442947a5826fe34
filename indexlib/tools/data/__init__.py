"""Where a market comes from: the samples, the importers, the health checks and the open risk model."""
