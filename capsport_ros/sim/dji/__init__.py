"""A DJI dock and its aircraft, after DJI's Cloud API documents. Where those are silent, it guesses."""
