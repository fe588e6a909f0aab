"""Encrypting an export in the age format (age-encryption.org)."""

from collections.abc import Callable, Sequence
from functools import partial

import pyrage

from eupnea.errors import InputError

Cipher = Callable[[bytes], bytes]


def to_recipients(keys: Sequence[str]) -> Cipher:
    """Encrypt so that the holder of any of these age or SSH public keys can read it."""
    recipients = []
    for number, key in enumerate(map(str.strip, keys), 1):
        kind = pyrage.ssh if key.startswith("ssh-") else pyrage.x25519
        try:
            recipients.append(kind.Recipient.from_str(key))
        except pyrage.RecipientError:
            # Not quoted, since it may be a secret key given by mistake.
            raise InputError(
                f"recipient {number} is not a public key; one starts with age1 or ssh-"
            ) from None
    return partial(pyrage.encrypt, recipients=recipients)


def with_passphrase(passphrase: str) -> Cipher:
    if not passphrase.strip():
        raise InputError("the passphrase is empty; type one, pipe one in, or give --recipient")
    return partial(pyrage.passphrase.encrypt, passphrase=passphrase)
