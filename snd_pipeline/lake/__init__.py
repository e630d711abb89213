"""Table declarations and their atomic Parquet storage. No planning logic belongs here."""
