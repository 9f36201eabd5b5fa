"""From image files to one labelled section for each particle."""
