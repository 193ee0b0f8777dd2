"""Keeping passwords out of messages, wherever a connection string was typed."""

import re

# Each runs on as far as it can, since a password may hold any character that its owner forgot to escape.
_AS_A_SETTING = re.compile(r"((?:password|pwd)\s*=).+", re.IGNORECASE | re.DOTALL)
_IN_A_URL = re.compile(
    r"((?:postgres(?:ql)?(?:\+\w+)?:/+|\w://)[^\s:/]*:)(?:.+@|.+(?=\.\.\.')|.+password\s*=.*)",
    re.IGNORECASE | re.DOTALL,
)


def without_passwords(text: str) -> str:
    """Return the text with the password of any URL or connection string replaced by asterisks."""
    return _IN_A_URL.sub(r"\1***@", _AS_A_SETTING.sub(r"\1***", text))
