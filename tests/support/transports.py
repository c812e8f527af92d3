"""Certificates, and servers that listen in every way at once."""
import subprocess

TRANSPORTS = ["tcp", "tls", "unix"]


def make_certificate(folder, name="localhost"):
    """Writes a self-signed pair for loopback, and returns the settings that name it."""
    certificate, key = folder / "certificate.pem", folder / "key.pem"
    subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                    "ec_paramgen_curve:prime256v1", "-nodes", "-days", "2", "-subj", f"/CN={name}",
                    "-addext", "subjectAltName=DNS:localhost,IP:127.0.0.1",
                    "-out", certificate, "-keyout", key], check=True, capture_output=True)
    return {"tls_cert_file": certificate, "tls_key_file": key}


def listening_on(folder, *transports):
    """The settings for one listener of each of these kinds, in this order."""
    addresses = {"tcp": "127.0.0.1:0", "tls": "tls:127.0.0.1:0", "unix": f"unix:{folder}/socket"}
    return {"listen": ",".join(addresses[transport] for transport in transports),
            **(make_certificate(folder) if "tls" in transports else {})}
