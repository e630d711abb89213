"""Files to take away from the report: CSV, workbooks and GeoJSON."""
