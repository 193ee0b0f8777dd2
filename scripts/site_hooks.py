"""What MkDocs runs on each page of the manual. `.mkdocs.yml` names this file."""

import re

_NAMED_BLOCK = re.compile(r"^```(\w+) file=(\S+)$", re.MULTILINE)


def on_page_markdown(markdown: str, **_: object) -> str:
    """Turn a block's `file=NAME` into a caption, since MkDocs would not read such a line as a fence."""
    return _NAMED_BLOCK.sub(r"`\2`:\n\n```\1", markdown)
