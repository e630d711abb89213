"""Live GBFS feeds: asking a server, and keeping its answers in the lake.

`download` makes one request within limits, and `credentials` says what may go with it. `gbfs`
finds a feed's files. `visits` decides when a server may be asked, for all of a lake's processes.
`stations` and `status` keep the last good file of each kind, and `polls` the status over time.
"""
