"""Timed and scored transcripts. In: numbered lines. Out: the line, id and text of each utterance."""
