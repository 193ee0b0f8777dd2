"""Keeping passwords and keys out of messages and records, wherever an address was typed."""

import re
from urllib.parse import unquote

# Each runs on as far as it can, since a password may hold any character that its owner forgot to escape.
_AS_A_SETTING = re.compile(r"((?:password|pwd)\s*=).+", re.IGNORECASE | re.DOTALL)
_IN_A_URL = re.compile(
    r"((?:postgres(?:ql)?(?:\+\w+)?:/+|\w://)[^\s:/]*:)(?:.+@|.+(?=\.\.\.')|.+password\s*=.*)",
    re.IGNORECASE | re.DOTALL,
)
_WEB_ADDRESS = re.compile(r"https?://\S+", re.IGNORECASE)
# The names under which publishers take a key, such as api_key, registrationkey, UserID and X-Amz-Signature.
_SECRET_NAME = re.compile(
    r"(?!series_?key$).*(key|token|secret|pass(word|wd)?|pwd|signature|credentials?|auth(orization)?)"
    r"|sig|crumb|jwt|login|(user|app|client|session)[-_]?(id|name)?",
    re.IGNORECASE,
)
# Some take it as a part of the path, or under any name. It is then told by its look.
_RANDOM_TEXT = re.compile(r"(?=.*\d.*\d)(?=.*[a-z].*[a-z])([a-z\d]{24,}|[a-f\d-]{36})", re.IGNORECASE)


def url_without_secrets(url: str) -> str:
    """Return a web address without its login, its fragment, and any parameter or part that holds a key."""
    return _split_secrets(url)[0]


def secrets_in(url: str) -> list[str]:
    """Return the texts that `url_without_secrets` takes out, both as typed and unescaped."""
    return [
        form for secret in _split_secrets(url)[1] if len(secret) > 3 for form in (secret, unquote(secret))
    ]


def _split_secrets(url: str) -> tuple[str, list[str]]:
    scheme, _, rest = url.partition("://")
    login = ""
    # A password may hold an unescaped / or #, so a login is whatever looks like one before the last @.
    if match := re.match(r"([^/?#]*|[^/?#:]*:(?!\d+[/?#])[^?]*)@", rest):
        login, rest = match[1], rest[match.end() :]
    path, _, query = rest.partition("#")[0].partition("?")
    parts, pairs = path.split("/"), [pair.partition("=") for pair in query.split("&") if pair]
    hidden = [part for part in parts[1:] if _RANDOM_TEXT.fullmatch(part)]
    keys = [pair for pair in pairs if _SECRET_NAME.fullmatch(pair[0]) or _RANDOM_TEXT.fullmatch(pair[2])]
    path = "/".join("***" if part in hidden else part for part in parts)
    query = "&".join("".join(pair) for pair in pairs if pair not in keys)
    shown = f"{scheme}://{path}?{query}" if query else f"{scheme}://{path}"
    return shown, [*login.split(":", 1), *hidden, *(value for _, _, value in keys)]


def without_passwords(text: str) -> str:
    """Return the text with the password of any URL or connection string replaced by asterisks."""
    text = _WEB_ADDRESS.sub(lambda found: url_without_secrets(found[0]), text)
    return _IN_A_URL.sub(r"\1***@", _AS_A_SETTING.sub(r"\1***", text))
