"""The results as driven, in words and rows. The page and the terminal share the words."""
