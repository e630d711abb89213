"""Status files in the lake. They may be very many or very large, so they are kept in batches."""
