"""Routes in a terminal, for `snd dispatch` and the demo."""
