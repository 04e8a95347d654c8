"""Readers of uploaded files and writers of replies, one format a file."""
