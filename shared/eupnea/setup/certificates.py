"""A private certificate authority, and the broker's certificate from it."""

import ipaddress
import re
from collections.abc import Iterable
from datetime import UTC, datetime

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from eupnea.errors import InputError
from eupnea.setup.folder import SecretsFolder
from eupnea.setup.machine import AUTHORITY

_AUTHORITY_KEY = "broker-ca.key"
_CERTIFICATE = "broker.crt"
_KEY = "broker.key"
# Fixed and wide: a Pi boots with a stale clock, and nobody renews a bedside certificate.
_VALID_FROM = datetime(2000, 1, 1, tzinfo=UTC)
_VALID_UNTIL = datetime(2099, 1, 1, tzinfo=UTC)
_HOST_NAME = re.compile(r"[a-z0-9_]([a-z0-9_.-]{0,251}[a-z0-9])?")


def host_name(text: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(text))
    except ValueError:
        if not _HOST_NAME.fullmatch(text.lower()):
            raise InputError(f"{text!r} is not a host name or address; write it like server.lan") from None
        return x509.DNSName(text.lower())


def ensure_certificate(folder: SecretsFolder, hosts: Iterable[str]) -> None:
    """See that the broker's certificate covers `hosts` too. The authority, which clients hold, stays."""
    wanted = [host_name(host) for host in hosts]
    authority_key, key = _key(folder, _AUTHORITY_KEY), _key(folder, _KEY)
    issuer = _subject("Eupnea broker authority")
    authority = _certificate(folder, AUTHORITY)
    authority_is_new = authority is None or authority.public_key() != authority_key.public_key()
    if authority_is_new:
        draft = (
            _draft(issuer, issuer, authority_key, authority_key)
            .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
            .add_extension(_usage(signs_certificates=True), critical=True)
        )
        _sign(folder, AUTHORITY, draft, authority_key)

    current = _certificate(folder, _CERTIFICATE)
    names = []
    if current:
        names = list(current.extensions.get_extension_for_class(x509.SubjectAlternativeName).value)
        still_valid = not authority_is_new and current.public_key() == key.public_key()
        if still_valid and set(wanted) <= set(names):
            return
    draft = (
        _draft(_subject("Eupnea broker"), issuer, key, authority_key)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(_usage(signs_certificates=False), critical=True)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .add_extension(x509.SubjectAlternativeName(dict.fromkeys([*names, *wanted])), critical=False)
    )
    _sign(folder, _CERTIFICATE, draft, authority_key)


def _key(folder: SecretsFolder, name: str) -> ec.EllipticCurvePrivateKey:
    def new_key() -> str:
        return (
            ec.generate_private_key(ec.SECP256R1())
            .private_bytes(
                serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
            )
            .decode()
        )

    try:
        key = serialization.load_pem_private_key(folder.ensure(name, new_key).encode(), None)
    except (ValueError, TypeError):
        key = None
    if not isinstance(key, ec.EllipticCurvePrivateKey):
        raise InputError(
            f"{folder.path / name}: not a key that `eupnea init` wrote; delete it to get a new one"
        )
    return key


def _certificate(folder: SecretsFolder, name: str) -> x509.Certificate | None:
    text = folder.read(name)
    try:
        return x509.load_pem_x509_certificate(text.encode()) if text else None
    except ValueError:
        raise InputError(f"{folder.path / name}: not a certificate; delete it to get a new one") from None


def _subject(name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, name)])


def _draft(
    subject: x509.Name, issuer: x509.Name, key: ec.EllipticCurvePrivateKey, signer: ec.EllipticCurvePrivateKey
) -> x509.CertificateBuilder:
    return (
        x509.CertificateBuilder()
        .subject_name(subject)
        .issuer_name(issuer)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(_VALID_FROM)
        .not_valid_after(_VALID_UNTIL)
        # Python 3.13 and later refuse a chain without the two identifiers.
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .add_extension(
            x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()), critical=False
        )
    )


def _usage(*, signs_certificates: bool) -> x509.KeyUsage:
    return x509.KeyUsage(
        digital_signature=True,
        key_cert_sign=signs_certificates,
        crl_sign=signs_certificates,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )


def _sign(
    folder: SecretsFolder, name: str, draft: x509.CertificateBuilder, signer: ec.EllipticCurvePrivateKey
) -> None:
    certificate = draft.sign(signer, hashes.SHA256())
    folder.write(name, certificate.public_bytes(serialization.Encoding.PEM).decode())
