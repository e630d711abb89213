"""Which column means what: by the words of its header, confirmed by its values."""
