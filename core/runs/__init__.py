"""From the user's runs to what the methods see: points in the unit box, and real, well-scaled rows."""
