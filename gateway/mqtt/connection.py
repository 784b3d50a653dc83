"""A link to one broker that keeps coming back, on a thread of its own."""

import logging
import ssl
import threading
import time
from collections.abc import Callable, Sequence
from datetime import UTC, datetime

from gateway.errors import InputError
from gateway.mqtt.broker import BrokerSettings
from gateway.mqtt.session import Incoming, Refused, Session, Will

log = logging.getLogger(__name__)

RETRY_S = 1.0  # from the start of one attempt to the next; one that reaches nobody costs no data
MAX_RETRY_REFUSED_S = 30.0  # a refused TLS handshake costs kilobytes of mobile data each time
OUT_OF_DATE = {9, 10}  # OpenSSL's codes for a certificate that is not yet valid, or has expired


class Connection:
    """Nothing here blocks the caller, and nothing is kept from one session to the next.

    Handlers run on the connection's thread. A message is acknowledged once `on_message` has returned.
    With `persistent`, the broker keeps messages while the client is away, and sends again any whose
    handler raised.
    """

    def __init__(
        self,
        settings: BrokerSettings,
        client_id: str,
        *,
        subscriptions: Sequence[str] = (),
        on_message: Callable[[Incoming], None] = lambda _: None,
        on_state: Callable[[bool], None] = lambda _: None,
        will: Will | None = None,
        persistent: bool = False,
    ) -> None:
        """Raises InputError if the password or a certificate cannot be read."""
        self.settings = settings
        self.connected = False  # and subscribed
        self.fault: str | None = None  # why not, once an attempt has failed
        self._refusals = 0  # in a row
        self._client_id, self._subscriptions, self._will = client_id, subscriptions, will
        self._on_message, self._on_state, self._persistent = on_message, on_state, persistent
        self._credentials = settings.password(), settings.tls_context()
        self._session: Session | None = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._keep_connected, name=client_id, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if session := self._session:
            session.interrupt()
        if self._thread.is_alive():
            self._thread.join(timeout=1)  # a name look-up cannot be interrupted, and need not be waited for

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    @property
    def refused(self) -> bool:
        """The fault seems to lie in the credentials, so that waiting will not mend it."""
        return self._refusals > 0 and not self.connected

    @property
    def refused_again(self) -> bool:
        """Once is no proof: a link that is cut during the login can look the same."""
        return self.refused and self._refusals > 1

    def publish(
        self,
        topic: str,
        payload: bytes,
        *,
        qos: int = 1,
        retain: bool = False,
        on_ack: Callable[[], None] | None = None,
    ) -> bool:
        """False if it was not sent. Otherwise `on_ack` follows at QoS 1, or else `on_state(False)`."""
        session = self._session
        return self.connected and session is not None and session.publish(topic, payload, qos, retain, on_ack)

    def _keep_connected(self) -> None:
        pause_s = RETRY_S
        while not self._stopping.is_set():
            started = time.monotonic()
            try:
                self._hold_session()
            except (OSError, InputError) as error:
                self._note(error)
            except Exception as error:  # a malformed packet or a faulty handler must not end the thread
                log.exception("%s: the session failed", self.settings.url)
                self._note(error)
            if self.connected:
                self.connected = False
                self._report_loss()
            pause_s = min(2 * pause_s, MAX_RETRY_REFUSED_S) if self.refused_again else RETRY_S
            self._stopping.wait(started + pause_s - time.monotonic())

    def _hold_session(self) -> None:
        if self._refusals:  # someone may have put new files in place
            self._credentials = self.settings.password(), self.settings.tls_context()
        self._session = session = Session(self.settings, self._client_id, persistent=self._persistent)
        try:
            session.connect(*self._credentials, self._will)
            if not self._stopping.is_set():
                session.run(self._subscriptions, self._become_ready, self._handle)
        finally:
            self._session = None
            session.close()

    def _become_ready(self) -> None:
        log.info("%s: connected", self.settings.url)
        self.connected, self.fault = True, None
        self._on_state(True)

    def _report_loss(self) -> None:
        try:
            self._on_state(False)
        except Exception:
            log.exception("%s: the loss of the link could not be handled", self.settings.url)

    def _handle(self, incoming: Incoming) -> None:
        try:
            self._on_message(incoming)
        except Exception:
            if self._persistent:
                raise
            log.exception("%s: a message could not be handled", self.settings.url)

    def _note(self, error: Exception) -> None:
        fault = _explain(error)
        if fault != self.fault:  # once, not every second for months
            log.warning("%s: %s; retrying", self.settings.url, fault)
        cut = isinstance(error, ssl.SSLEOFError | ssl.SSLZeroReturnError | ssl.SSLSyscallError)
        refusal = isinstance(error, Refused | ssl.SSLError | InputError) and not cut
        self._refusals = self._refusals + 1 if refusal else 0
        self.fault = fault


def _explain(error: Exception) -> str:
    match error:
        case ssl.SSLCertVerificationError() if error.verify_code in OUT_OF_DATE:
            today = datetime.now(UTC).date()
            return f"the broker's {error.verify_message}: is this clock right in saying {today}?"
        case ssl.SSLCertVerificationError():
            return f"the broker's certificate is not trusted ({error.verify_message}): check ca_file"
        case ssl.SSLError():
            return f"TLS failed ({error.reason}): check the port, cert_file and key_file"
        case TimeoutError():
            return "the broker does not answer"
        case ConnectionRefusedError():
            return "no broker is listening there"
        case OSError(strerror=str(cause)):
            return cause
    return str(error)
