"""Every picture: the report, the live view and the plots."""
