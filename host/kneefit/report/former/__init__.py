"""The thresholds that the report still judges by, until it shows the one judge."""
