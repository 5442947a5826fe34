"""Problems that limit the number of names, or the long or the short part, and so are not convex."""
