"""Files in their publishers' layouts."""
