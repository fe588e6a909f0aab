"""The page for the bedside and the morning: `eupnea web`."""
