"""Published studies, rebuilt as published and as they would do in real use. Nothing made here can be released.

A study is a package here whose module `study` holds a `Study` named `STUDY`, with a pipeline of the same name.
Its `departures.md` is the one list of where it departs from the paper: the page shows it, and the docs link to it.
"""
