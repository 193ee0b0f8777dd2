"""The commands that end the day: checked publication, releases and the files for clients."""
