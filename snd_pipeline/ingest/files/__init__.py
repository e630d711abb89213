"""From bytes to named columns of text: archives, encodings, CSV, JSON, XML and workbooks.

Nothing here knows what a trip or a station is. `forms.read_sheets` is the way in.
"""
