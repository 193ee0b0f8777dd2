"""Disposable copies of the log's contents, laid out for quick reading."""
