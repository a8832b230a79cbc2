"""cryptography and cffi."""


def sha256(content):
    from cryptography.hazmat.primitives import hashes

    digest = hashes.Hash(hashes.SHA256())
    digest.update(content)
    return digest.finalize()


def hkdf(secret, salt, info):
    from cryptography.hazmat.primitives import hashes
    from cryptography.hazmat.primitives.kdf.hkdf import HKDF

    return HKDF(hashes.SHA256(), 42, salt, info).derive(secret)


def aes_gcm(direction, key, nonce, content):
    from cryptography.hazmat.primitives.ciphers.aead import AESGCM

    return getattr(AESGCM(key), direction)(nonce, content, None)


def x25519(private, public):
    from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey

    return X25519PrivateKey.from_private_bytes(private).exchange(X25519PublicKey.from_public_bytes(public))


def ed25519(private, content):
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

    return Ed25519PrivateKey.from_private_bytes(private).sign(content)


def panic():
    """Python's layer would refuse this block size. Rust divides by it."""
    from cryptography.hazmat.bindings._rust import PKCS7PaddingContext

    PKCS7PaddingContext(0).finalize()


def through_a_callback(whole, fraction):
    """From Python to C and back by libffi, which writes machine code to do so. Returns the sum."""
    import _cffi_backend as ffi

    long, double = ffi.new_primitive_type("long long"), ffi.new_primitive_type("double")
    return ffi.callback(ffi.new_function_type((long, double), double, False), lambda a, b: a + b)(
        whole, fraction
    )
