"""The Bluetooth adapter: scanning through bleak, and the BlueZ housekeeping that bleak leaves out.

Everything here goes over D-Bus, so it needs no privilege beyond BlueZ's own bus policy.
"""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Collection, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from os.path import commonprefix
from typing import Any

from bleak import BleakScanner
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData, AdvertisementDataCallback
from bleak.exc import BleakDBusError, BleakError
from dbus_fast import BusType, DBusFastError, Message, Variant, unpack_variants
from dbus_fast.aio import MessageBus

# What bleak and D-Bus raise when Bluetooth misbehaves. OSError includes TimeoutError.
FAILURES = (BleakError, DBusFastError, OSError, EOFError)

_ADAPTER, _DEVICE = "org.bluez.Adapter1", "org.bluez.Device1"
_NOT_HEARD_DBM = -127  # bleak's RSSI for a device that BlueZ only remembers
_Objects = dict[str, dict[str, dict[str, Any]]]  # path, interface, property


class AdapterError(Exception):
    """The adapter cannot scan. The message says why."""


class Adapter:
    """`wanted` is a name such as hci1, or the adapter's own address, which outlives renumbering."""

    def __init__(self, wanted: str | None = None, call_s: float = 10.0) -> None:
        self._wanted = wanted
        self._call_s = call_s
        self._one_scan = asyncio.Lock()  # BlueZ answers a second with InProgress

    async def check(self) -> tuple[str, bool]:
        """The name of the adapter that would be used, and whether it is on. Changes nothing."""
        with _explained():
            path, powered = self._choose(await self._objects())
        return path.rpartition("/")[2], powered

    async def survey(self, duration_s: float) -> list[tuple[BLEDevice, AdvertisementData]]:
        """Everything that advertises, strongest first. It disturbs no connection."""
        heard = {}

        def on_advertisement(device: BLEDevice, advertisement: AdvertisementData) -> None:
            if advertisement.rssi != _NOT_HEARD_DBM:
                heard[device.address] = (device, advertisement)

        async with self._scanning(on_advertisement, address_prefix=""):
            await asyncio.sleep(duration_s)
        return sorted(heard.values(), key=lambda sighting: -sighting[1].rssi)

    async def find(self, addresses: Collection[str], duration_s: float) -> BLEDevice | None:
        """The first of these devices to advertise."""
        found: asyncio.Queue[BLEDevice] = asyncio.Queue()

        def on_advertisement(device: BLEDevice, advertisement: AdvertisementData) -> None:
            if device.address in addresses and advertisement.rssi != _NOT_HEARD_DBM:
                found.put_nowait(device)

        async with self._scanning(on_advertisement, commonprefix(list(addresses))):  # noqa: RUF071
            with suppress(TimeoutError):
                async with asyncio.timeout(duration_s):
                    return await found.get()
        return None

    async def close_links(self, addresses: Collection[str]) -> None:
        """BlueZ keeps a link after its owner has died, and a connected device does not advertise."""
        with _explained():
            for path, interfaces in (await self._objects()).items():
                device = interfaces.get(_DEVICE, {})
                if device.get("Connected") and device.get("Address") in addresses:
                    await self._call(path, _DEVICE, "Disconnect")

    async def forget(self, device: BLEDevice) -> None:
        """Drop BlueZ's cached services, which a firmware update leaves out of date."""
        path = device.details["path"]
        with _explained():
            await self._call(path.rpartition("/")[0], _ADAPTER, "RemoveDevice", "o", path)

    async def reset(self) -> None:
        """Switch it off and on, which ends every scan and link."""
        with _explained():
            path, _ = self._choose(await self._objects())
            await self._power(path, on=False)
            await self._power(path, on=True)

    @asynccontextmanager
    async def _scanning(
        self, callback: AdvertisementDataCallback, address_prefix: str
    ) -> AsyncIterator[None]:
        async with self._one_scan:
            with _explained():
                path, powered = self._choose(await self._objects())
                if not powered:
                    await self._power(path, on=True)
                # A prefix keeps a street full of phones from waking us. An empty one is not the same as none:
                # without it, BlueZ hides from this scan whatever another program's prefix excludes.
                name = path.rpartition("/")[2]
                scanner = BleakScanner(
                    callback, bluez={"adapter": name, "filters": {"Pattern": address_prefix}}
                )
                await self._in_time(scanner.start())
                try:
                    yield
                except BaseException:
                    with suppress(*FAILURES):  # or a failure to stop would swallow a cancellation
                        await self._in_time(scanner.stop())
                    raise
                await self._in_time(scanner.stop())

    async def _in_time(self, call: Awaitable[None]) -> None:
        async with asyncio.timeout(self._call_s):
            await call

    def _choose(self, objects: _Objects) -> tuple[str, bool]:
        """The adapter's path, and whether it is on."""
        adapters = {path: found[_ADAPTER] for path, found in sorted(objects.items()) if _ADAPTER in found}
        matching = [
            (path, bool(adapter["Powered"]))
            for path, adapter in adapters.items()
            if self._wanted in (None, path.rpartition("/")[2], adapter["Address"])
        ]
        if matching:
            return max(matching, key=lambda candidate: candidate[1])
        if not adapters:
            raise AdapterError("there is no Bluetooth adapter")
        present = ", ".join(path.rpartition("/")[2] for path in adapters)
        raise AdapterError(f"there is no Bluetooth adapter {self._wanted}, only {present}")

    async def _power(self, path: str, *, on: bool) -> None:
        try:
            arguments = (_ADAPTER, "Powered", Variant("b", on))
            await self._call(path, "org.freedesktop.DBus.Properties", "Set", "ssv", *arguments)
        except BleakDBusError as error:
            advice = "if it is blocked, run `rfkill unblock bluetooth`"
            raise AdapterError(f"the Bluetooth adapter cannot be switched ({error}); {advice}") from error

    async def _objects(self) -> _Objects:
        """Asked afresh, because bleak's own copy goes stale when bluetoothd is killed."""
        (objects,) = await self._call("/", "org.freedesktop.DBus.ObjectManager", "GetManagedObjects")
        unpacked: _Objects = unpack_variants(objects)
        return unpacked

    async def _call(self, path: str, interface: str, member: str, signature: str = "", *body: Any) -> Any:
        bus = MessageBus(bus_type=BusType.SYSTEM)
        try:
            async with asyncio.timeout(self._call_s):
                await bus.connect()
                reply = await bus.call(
                    Message("org.bluez", path, interface, member, signature=signature, body=list(body))
                )
        finally:
            bus.disconnect()
        if reply.error_name:
            raise BleakDBusError(reply.error_name, reply.body)
        return reply.body


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except FAILURES as error:
        raise AdapterError(explain(error)) from error


def explain(error: BaseException) -> str:
    """One of `FAILURES`, in words for whoever must mend it."""
    match error:
        case BleakDBusError(dbus_error="org.freedesktop.DBus.Error.ServiceUnknown"):
            return "BlueZ is not running; run `systemctl start bluetooth`"
        case BleakDBusError(dbus_error="org.freedesktop.DBus.Error.AccessDenied"):
            return "this user may not use Bluetooth; add it to the group `bluetooth`"
        case TimeoutError():
            return "Bluetooth did not answer in time"
        case FileNotFoundError() | ConnectionError() | EOFError():
            return "the system's D-Bus cannot be reached, so neither can Bluetooth"
    return f"Bluetooth failed: {str(error) or type(error).__name__}"
