"""TLS and SASL, as one value from which every Kafka client gets its credentials."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from ionstream.errors import SettingsError

if TYPE_CHECKING:
    import ssl

Mechanism: TypeAlias = Literal["plain", "scram-sha-256", "scram-sha-512"]
PASSWORD_VARIABLE = "IONSTREAM_SASL_PASSWORD"
KEY_PASSWORD_VARIABLE = "IONSTREAM_TLS_KEY_PASSWORD"


@dataclass(frozen=True, kw_only=True)
class Security:
    """Naming any TLS file turns TLS on. The broker's certificate and host name are always verified."""

    tls: bool = False
    ca: Path | None = None
    cert: Path | None = None
    key: Path | None = None
    key_password: str | None = field(default=None, repr=False)
    mechanism: Mechanism | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self.key and not self.cert:
            raise SettingsError("--tls-key needs --tls-cert, the certificate that it belongs to")
        if bool(self.mechanism) != bool(self.username):
            raise SettingsError("SASL needs both --sasl-mechanism and --sasl-username")
        if self.mechanism and not self.password:
            raise SettingsError(f"SASL needs a password: set {PASSWORD_VARIABLE}, or give --sasl-password-file")
        self.ssl_context()

    @property
    def uses_tls(self) -> bool:
        return bool(self.tls or self.ca or self.cert)

    def ssl_context(self) -> "ssl.SSLContext | None":
        if not self.uses_tls:
            return None
        import ssl

        try:
            context = ssl.create_default_context(cafile=self.ca)
        except OSError as error:
            raise SettingsError(f"--tls-ca {self.ca} is not a readable PEM certificate: {error.strerror}") from None
        if self.cert:
            try:
                # With no password given, OpenSSL would ask for one on the terminal.
                context.load_cert_chain(self.cert, self.key, password=lambda: self.key_password or "")
            except OSError as error:
                raise SettingsError(
                    f"--tls-cert {self.cert} and its key are not a readable PEM pair ({error.strerror}); "
                    f"an encrypted key needs {KEY_PASSWORD_VARIABLE}"
                ) from None
        return context

    def client_options(self) -> dict[str, Any]:
        """Keywords that kafka-python and aiokafka both take."""
        transport = "SSL" if self.uses_tls else "PLAINTEXT"
        options = {"security_protocol": transport, "ssl_context": self.ssl_context()}
        if self.mechanism:
            options |= {
                "security_protocol": f"SASL_{transport}",
                "sasl_mechanism": self.mechanism.upper(),
                "sasl_plain_username": self.username,
                "sasl_plain_password": self.password,
            }
        return options


def read_password(file: Path | None) -> str | None:
    """From the file if one is named, else from the environment. Never a flag: others can read a command line."""
    if file is None:
        return os.environ.get(PASSWORD_VARIABLE)
    try:
        return file.read_text(encoding="utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise SettingsError(f"cannot read --sasl-password-file: {error.strerror}") from None
    except UnicodeError:
        raise SettingsError(f"--sasl-password-file {file} is not UTF-8 text") from None
