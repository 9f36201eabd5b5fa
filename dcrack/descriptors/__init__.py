"""Numbers that describe sections and volumes."""
