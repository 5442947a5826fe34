"""What several methodologies share: parameters, screens, scores, limits and calendars."""
