"""RFC 3161 time stamps: asking an authority for one, and checking one against trusted certificates."""

import hashlib
import http.client
import secrets
import urllib.request
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import Any
from urllib.parse import urlsplit

from asn1crypto import cms, core, tsp
from attrs import frozen
from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, padding, rsa
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509.oid import ExtendedKeyUsageOID

from indexledger.adapters.evidence import files
from indexledger.adapters.paths import Files
from indexledger.domain.audit.errors import VerificationError
from indexledger.domain.errors import InvalidInputError, StorageError, quoted

SUFFIX = ".tsr"
PATIENCE_SECONDS = 20
_MOST_CERTIFICATES = 20
_HASHES: dict[str, hashes.HashAlgorithm] = {
    "sha256": hashes.SHA256(),
    "sha384": hashes.SHA384(),
    "sha512": hashes.SHA512(),
}


class _Response(core.Sequence):  # type: ignore[misc]
    """RFC 3161, section 2.4.2. A refusal has no token, which the library's own class does not allow for."""

    _fields = [  # noqa: RUF012
        ("status", tsp.PKIStatusInfo),
        ("time_stamp_token", cms.ContentInfo, {"optional": True}),
    ]


@frozen
class TimeStamp:
    """What an authority signed: that some bytes existed by a time, which includes its stated inaccuracy."""

    existed_by: datetime
    authority: str


@frozen
class _Token:
    """A token whose signature and digests hold. Whether its signer can be trusted is yet to be checked."""

    info: Any
    signer: x509.Certificate
    certificates: Sequence[x509.Certificate]


def refuse_unless_http(url: str) -> None:
    """Refuse an authority's address that is no plain HTTP or HTTPS URL."""
    try:
        parts = urlsplit(url)
        is_plain = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_plain = False
    if not is_plain or "@" in parts.netloc:
        raise InvalidInputError(
            "--timestamp takes the http:// or https:// URL of an RFC 3161 authority, with no password in it"
        )


def request(url: str, data: bytes) -> bytes:
    """Return an authority's response for these bytes, as DER. Only their SHA-256 is sent."""
    refuse_unless_http(url)
    nonce = secrets.randbits(63)
    imprint = {"hash_algorithm": {"algorithm": "sha256"}, "hashed_message": hashlib.sha256(data).digest()}
    query = tsp.TimeStampReq({"version": "v1", "message_imprint": imprint, "nonce": nonce, "cert_req": True})
    # This opener follows no redirect, and speaks nothing but HTTP.
    opener = urllib.request.OpenerDirector()
    for handler in (urllib.request.ProxyHandler, urllib.request.HTTPHandler, urllib.request.HTTPSHandler):
        opener.add_handler(handler())
    authority = f"the time stamp authority at {urlsplit(url).netloc}"
    try:
        asking = urllib.request.Request(url, query.dump(), {"Content-Type": "application/timestamp-query"})
        with opener.open(asking, timeout=PATIENCE_SECONDS) as answer:
            status, response = answer.status, bytes(answer.read(files.LARGEST_TEXT))
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise StorageError(f"{authority} can't be reached: {getattr(error, 'reason', error)}") from None
    if status != http.client.OK:
        raise StorageError(f"{authority} answered with HTTP status {status}")
    name = f"the answer of {authority}"
    with _reading(name):
        if _token(response, data, name, ()).info["nonce"].native != nonce:
            raise VerificationError(f"{name} is for another request")
    return response


def is_for(response: bytes, data: bytes) -> bool:
    """Return whether a response is a time stamp of these bytes, whoever signed it."""
    try:
        with _reading("it"):
            return bool(_token(response, data, "it", ()))
    except VerificationError:
        return False


def certificates(given: Files) -> list[x509.Certificate]:
    """Read the trusted certificates in some PEM or DER files."""
    found = []
    for file in files.as_list(given):
        name, data = files.read(file, "certificate")
        try:
            is_pem = b"-----BEGIN" in data
            found += (
                x509.load_pem_x509_certificates(data) if is_pem else [x509.load_der_x509_certificate(data)]
            )
        except (ValueError, x509.InvalidVersion):
            raise InvalidInputError(
                f"{name} holds no X.509 certificate. Give the authority's own or its root, as PEM or DER"
            ) from None
    return found


def check(response: bytes, data: bytes, trusted: Sequence[x509.Certificate], name: str) -> TimeStamp:
    """Return the time stamp of these bytes, or refuse it unless a trusted authority signed it."""
    with _reading(name):
        token = _token(response, data, name, trusted)
        moment, authority = token.info["gen_time"].native, token.signer.subject.rfc4514_string()
        usage = _extension(token.signer, x509.ExtendedKeyUsage) or ()
        if list(usage) != [ExtendedKeyUsageOID.TIME_STAMPING]:
            raise VerificationError(f"{name} is signed by {quoted(authority)}, who may not sign time stamps")
        if not _leads_to(trusted, token, moment):
            raise VerificationError(
                f"{name} is signed by {quoted(authority)}, and no chain of certificates that were valid then "
                "leads from it to one given with --tsa-certificate"
            )
        error = {unit: count or 0 for unit, count in (token.info["accuracy"].native or {}).items()}
        margin = timedelta(0, error.get("seconds", 0), error.get("micros", 0), error.get("millis", 0))
        return TimeStamp(moment + margin, authority)


@contextmanager
def _reading(name: str) -> Iterator[None]:
    """ASN.1 is parsed lazily, so damage can come to light at any step, as almost any error."""
    try:
        yield
    except InvalidSignature:
        raise VerificationError(f"{name} was changed after its authority signed it") from None
    except VerificationError:
        raise
    except Exception:
        raise VerificationError(f"{name} is not an RFC 3161 time stamp that can be read") from None


def _token(response: bytes, data: bytes, name: str, trusted: Sequence[x509.Certificate]) -> _Token:
    parsed = _Response.load(response, strict=True)
    if (status := parsed["status"]["status"].native) not in ("granted", "granted_with_mods"):
        why = " ".join(parsed["status"]["status_string"].native or [str(status)])
        raise VerificationError(f"{name} is a refusal: {quoted(why)}")
    signed = parsed["time_stamp_token"]["content"]
    content, (signer_info,) = signed["encap_content_info"], signed["signer_infos"]
    stated = {each["type"].native: each["values"][0] for each in signer_info["signed_attrs"]}
    if {content["content_type"].native, stated["content_type"].native} != {"tst_info"}:
        raise ValueError("not a time stamp")
    held = [x509.load_der_x509_certificate(each.dump()) for each in signed["certificates"] or ()]
    if len(held) > _MOST_CERTIFICATES:
        raise ValueError("too many certificates")
    signer = _signer(stated, [*held, *trusted], name)
    algorithm, encoded = _hash(signer_info["digest_algorithm"], name), bytes(content["content"])
    if hashlib.new(algorithm.name, encoded).digest() != stated["message_digest"].native:
        raise InvalidSignature
    _check_signature(signer, signer_info, algorithm, name)
    info = tsp.TSTInfo.load(encoded, strict=True)
    imprint = info["message_imprint"]
    digest = hashlib.new(_hash(imprint["hash_algorithm"], name).name, data).digest()
    if digest != imprint["hashed_message"].native:
        raise VerificationError(f"{name} is the time stamp of another file")
    return _Token(info, signer, held)


def _hash(identifier: Any, name: str) -> hashes.HashAlgorithm:
    if (algorithm := identifier["algorithm"].native) not in _HASHES:
        raise VerificationError(
            f"{name} uses the hash {quoted(algorithm)}, and not one of {', '.join(_HASHES)}"
        )
    return _HASHES[algorithm]


def _signer(stated: Any, candidates: Sequence[x509.Certificate], name: str) -> x509.Certificate:
    """Return the certificate whose digest is among the signed attributes, as RFC 5816 describes."""
    if "signing_certificate_v2" in stated:
        named = stated["signing_certificate_v2"]["certs"][0]
        algorithm = named["hash_algorithm"]["algorithm"].native
    else:
        named, algorithm = stated["signing_certificate"]["certs"][0], "sha1"
    for each in candidates:
        if hashlib.new(algorithm, each.public_bytes(Encoding.DER)).digest() == named["cert_hash"].native:
            return each
    raise VerificationError(f"{name} does not hold the certificate that signed it")


def _check_signature(signer: x509.Certificate, info: Any, algorithm: hashes.HashAlgorithm, name: str) -> None:
    # The attributes are signed with the tag of a set, not the one that they are stored with (RFC 5652, 5.4).
    text, signature = b"\x31" + info["signed_attrs"].dump()[1:], info["signature"].native
    key, scheme = signer.public_key(), info["signature_algorithm"].signature_algo
    if isinstance(key, rsa.RSAPublicKey) and scheme == "rsassa_pkcs1v15":
        key.verify(signature, text, padding.PKCS1v15(), algorithm)
    elif isinstance(key, rsa.RSAPublicKey) and scheme == "rsassa_pss":
        key.verify(signature, text, padding.PSS(padding.MGF1(algorithm), padding.PSS.AUTO), algorithm)
    elif isinstance(key, ec.EllipticCurvePublicKey) and scheme == "ecdsa":
        key.verify(signature, text, ec.ECDSA(algorithm))
    else:
        raise VerificationError(f"{name} is signed with {quoted(scheme)}, and not with RSA or ECDSA")


def _leads_to(trusted: Sequence[x509.Certificate], token: _Token, moment: datetime) -> bool:
    """Return whether a chain of certificates, each valid at that moment, ends in a trusted one."""
    unused, reached = [*token.certificates, *trusted], [token.signer]
    for depth in range(_MOST_CERTIFICATES):
        reached = [
            each for each in reached if each.not_valid_before_utc <= moment <= each.not_valid_after_utc
        ]
        if any(each in trusted for each in reached):
            return True
        reached = [issuer for issuer in unused if any(_has_issued(issuer, each, depth) for each in reached)]
        unused = [each for each in unused if each not in reached]
    return False


def _has_issued(issuer: x509.Certificate, certificate: x509.Certificate, depth: int) -> bool:
    """`depth` is the number of other issuers between this one and the signer of the time stamp."""
    try:
        certificate.verify_directly_issued_by(issuer)
    except (ValueError, TypeError, InvalidSignature, UnsupportedAlgorithm):
        return False
    limits, usage = _extension(issuer, x509.BasicConstraints), _extension(issuer, x509.KeyUsage)
    may_issue = limits and limits.ca and (limits.path_length is None or depth <= limits.path_length)
    return bool(may_issue and (usage is None or usage.key_cert_sign))


def _extension(certificate: x509.Certificate, kind: type[x509.ExtensionType]) -> Any:
    return next((each.value for each in certificate.extensions if isinstance(each.value, kind)), None)
