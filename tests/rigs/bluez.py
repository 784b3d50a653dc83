"""A stand-in for bluetoothd on a private D-Bus, which unmodified bleak takes for the real one.

It runs on its own thread. Point DBUS_SYSTEM_BUS_ADDRESS at `bus_address`, and use the rest from any thread.
"""

import asyncio
import select
import socket
import subprocess
import tempfile
import threading
from contextlib import suppress
from pathlib import Path

from dbus_fast import Message, MessageType, Variant, unpack_variants
from dbus_fast.aio import MessageBus

from tests.rigs.processes import program

ADAPTER, DEVICE = "org.bluez.Adapter1", "org.bluez.Device1"
SERVICE, CHARACTERISTIC = "org.bluez.GattService1", "org.bluez.GattCharacteristic1"
OBJECTS, PROPERTIES = "org.freedesktop.DBus.ObjectManager", "org.freedesktop.DBus.Properties"
SIGNATURES = {bool: "b", str: "s", int: "n", bytes: "ay", list: "as"}
BUS_CONFIG = """<busconfig><listen>unix:path={socket}</listen><auth>EXTERNAL</auth>
<policy context="default"><allow user="*"/><allow own="org.bluez"/>
<allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>"""


class Peripheral:
    """A device in range. `characteristics` maps each UUID to the value that reading it gives."""

    def __init__(self, address, characteristics, *, name="Patch", service=None, rssi=-60):
        self.address, self.characteristics, self.name, self.rssi = address, characteristics, name, rssi
        self.services = [service] if service else []
        self.advertising = True
        self.path = None  # while connected
        self.connections = 0
        self.subscribed = {}  # UUID: the characteristic's path, or the socket from AcquireNotify
        self.log = []  # of this connection: ("subscribe", uuid) and ("write", uuid, data)


class BlueZ:
    def __init__(self, adapters=("hci0",)):
        self.peripherals = {}
        self.calls = []  # (member, path)
        self.refused = []  # members
        self.hang = set()  # members that are never answered
        self.fail = {}  # member: error name
        self.stuck = False  # refuses to scan, until it is switched off
        self._adapters = adapters
        self._objects = {}  # path: (interface, properties)
        self._scans = {}  # (adapter path, client): address prefix, or None
        self._patterns = {}  # by client

    def __enter__(self):
        self._folder = tempfile.TemporaryDirectory()  # a socket's path must be short
        folder = Path(self._folder.name)
        folder.chmod(0o755)
        (folder / "bus.conf").write_text(BUS_CONFIG.format(socket=folder / "bus"))
        command = [program("dbus-daemon"), "--config-file", folder / "bus.conf", "--print-address"]
        self._daemon = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
        self.bus_address = self._daemon.stdout.readline().strip()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self.restart()
        return self

    def __exit__(self, *_):
        self.kill()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()
        self._daemon.kill()
        self._daemon.communicate()
        self._folder.cleanup()

    def add(self, peripheral):
        self.peripherals = {**self.peripherals, peripheral.address: peripheral}
        return peripheral

    def notify(self, peripheral, uuid, *notifications):
        """Lost if nobody is subscribed, as over the air."""
        self._run(self._notify, peripheral, uuid, notifications)

    def disconnect(self, peripheral):
        self._run(self._drop, peripheral)

    def leave_connected(self, peripheral):
        """As a daemon that was killed leaves it."""
        self._run(lambda: self._connect(self._discover(f"/org/bluez/{self._adapters[0]}", peripheral)))

    def switch_off(self):
        self._run(self._power, f"/org/bluez/{self._adapters[0]}", False)

    def wait_for_advertisements(self):
        """Returns once a scan has been told of everything in range."""
        self._run(self._advertise)

    def count(self, member):
        return sum(called == member for called, _ in self.calls[:])

    def kill(self):
        """Like SIGKILL, it tells nobody. The kernel keeps the links."""
        self._run(self._kill)

    def restart(self):
        self._run(self._start)

    def _run(self, function, *arguments):
        async def call():
            if asyncio.iscoroutine(result := function(*arguments)):
                await result

        asyncio.run_coroutine_threadsafe(call(), self._loop).result()

    async def _start(self):
        self._bus = await MessageBus(self.bus_address, negotiate_unix_fd=True).connect()
        self._bus.add_message_handler(self._handle)
        await self._bus.request_name("org.bluez")
        for number, name in enumerate(self._adapters):
            address = f"00:1A:7D:00:00:0{number}"
            self._add(f"/org/bluez/{name}", ADAPTER, Address=address, Powered=True, Roles=["central"])
        for peripheral in self.peripherals.values():
            if peripheral.path:
                self._connect(self._discover(peripheral.path.rpartition("/")[0], peripheral))
        self._advertiser = asyncio.create_task(self._keep_advertising())

    async def _kill(self):
        self._advertiser.cancel()
        self._bus.disconnect()
        await self._bus.wait_for_disconnect()
        self._objects, self._scans = {}, {}
        for peripheral in self.peripherals.values():
            self._unsubscribe(peripheral)

    def _handle(self, call):
        if call.message_type != MessageType.METHOD_CALL:
            return None
        self.calls.append((call.member, call.path))
        if call.member in self.hang:
            return True
        if call.path != "/" and call.path not in self._objects:
            return Message.new_error(call, "org.freedesktop.DBus.Error.UnknownObject", "No such object")
        error = self.fail.get(call.member)
        if call.member == "StartDiscovery" and (self.stuck or (call.path, call.sender) in self._scans):
            error = "InProgress"
        if call.member == "StartDiscovery" and not self._objects[call.path][1]["Powered"]:
            error = "NotReady"
        if error:
            self.refused.append(call.member)
            if call.member == "Connect":  # a failed attempt is briefly a connection
                self._drop(self._connect(call.path))
            return Message.new_error(call, f"org.bluez.Error.{error}", error)
        return self._answer(call) or Message.new_method_return(call)

    def _answer(self, call):
        path = call.path
        match call.member:
            case "GetManagedObjects":
                tree = {at: {kind: _variants(values)} for at, (kind, values) in self._objects.items()}
                return Message.new_method_return(call, "a{oa{sa{sv}}}", [tree])
            case "Set":
                self._power(path, call.body[2].value)
            case "SetDiscoveryFilter":
                self._patterns[call.sender] = unpack_variants(call.body[0]).get("Pattern")
            case "StartDiscovery":
                self._scans[path, call.sender] = self._patterns.get(call.sender)
                self._advertise()  # before the reply, so that even the shortest scan hears everything
            case "StopDiscovery":
                self._scans.pop((path, call.sender), None)
                for at, (_, values) in self._objects.items():
                    if not self._scans and values.pop("RSSI", None):
                        self._signal(at, PROPERTIES, "PropertiesChanged", "sa{sv}as", DEVICE, {}, ["RSSI"])
            case "RemoveDevice":
                self._drop(self._at(call.body[0]))
                for at in sorted((at for at in self._objects if at.startswith(call.body[0])), reverse=True):
                    self._signal("/", OBJECTS, "InterfacesRemoved", "oas", at, [self._objects.pop(at)[0]])
            case "Connect":
                self._connect(path).connections += 1
            case "Disconnect":
                self._drop(self._at(path))
            case _:
                return self._answer_gatt(call, self._at(path), self._objects[path][1]["UUID"])
        return None

    def _answer_gatt(self, call, peripheral, uuid):
        if call.member == "ReadValue":
            return Message.new_method_return(call, "ay", [peripheral.characteristics[uuid]])
        if call.member == "WriteValue":
            peripheral.log.append(("write", uuid, bytes(call.body[0])))
            return None
        peripheral.log.append(("subscribe", uuid))
        if call.member == "StartNotify":
            peripheral.subscribed[uuid] = call.path
            return None
        assert call.member == "AcquireNotify"
        peripheral.subscribed[uuid], theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        peripheral.subscribed[uuid].setblocking(False)
        reply = Message.new_method_return(call, "hq", [0, 23], [theirs.fileno()])
        self._bus.send(reply).add_done_callback(lambda _: theirs.close())
        return True

    async def _keep_advertising(self):
        while True:
            await asyncio.sleep(0.02)
            self._advertise()

    def _advertise(self):
        """As in BlueZ, once any client gives a pattern, the patterns decide what all of them see."""
        prefixes = tuple(prefix for prefix in self._scans.values() if prefix is not None) or ""
        for adapter, _ in self._scans:
            for peripheral in self.peripherals.values():
                if peripheral.advertising and not peripheral.path and peripheral.address.startswith(prefixes):
                    self._change(self._discover(adapter, peripheral), RSSI=peripheral.rssi)

    async def _notify(self, peripheral, uuid, notifications):
        for data in notifications:
            target = peripheral.subscribed.get(uuid)
            if isinstance(target, str):
                await self._change(target, Value=bytes(data))
            elif target:
                with suppress(OSError):
                    await self._loop.sock_sendall(target, data)

    def _discover(self, adapter, peripheral):
        path = f"{adapter}/dev_{peripheral.address.replace(':', '_')}"
        if path not in self._objects:
            identity = {"Address": peripheral.address, "Name": peripheral.name, "Alias": peripheral.name}
            state = {"Connected": False, "ServicesResolved": False, "UUIDs": peripheral.services}
            self._add(path, DEVICE, Adapter=adapter, **identity, **state)
        return path

    def _connect(self, path):
        peripheral, service = self._at(path), f"{path}/service0001"
        peripheral.path, peripheral.log = path, []
        self._change(path, Connected=True)
        if service not in self._objects:  # cached until the device is removed, whatever its firmware does
            self._add(
                service, SERVICE, UUID="0000fff0-0000-1000-8000-00805f9b34fb", Device=path, Primary=True
            )
            for handle, uuid in enumerate(peripheral.characteristics, 2):
                flags = {"Flags": ["read", "write-without-response", "notify"], "NotifyAcquired": False}
                self._add(f"{service}/char{handle:04x}", CHARACTERISTIC, UUID=uuid, Service=service, **flags)
        self._change(path, ServicesResolved=True)
        return peripheral

    def _drop(self, peripheral):
        self._unsubscribe(peripheral)
        if peripheral.path:
            self._change(peripheral.path, ServicesResolved=False, Connected=False)
            peripheral.path = None

    def _unsubscribe(self, peripheral):
        targets, peripheral.subscribed = peripheral.subscribed.values(), {}
        for target in targets:
            if not isinstance(target, str):
                target.close()

    def _power(self, adapter, on):
        self._change(adapter, Powered=on)
        if not on:
            self.stuck, self._scans = False, {}
            for peripheral in self.peripherals.values():
                self._drop(peripheral)

    def _at(self, path):
        return self.peripherals[path.partition("/dev_")[2][:17].replace("_", ":")]

    def _add(self, path, interface, **values):
        self._objects[path] = (interface, values)
        self._signal("/", OBJECTS, "InterfacesAdded", "oa{sa{sv}}", path, {interface: _variants(values)})

    def _change(self, path, **changes):
        interface, values = self._objects[path]
        values.update(changes)
        return self._signal(
            path, PROPERTIES, "PropertiesChanged", "sa{sv}as", interface, _variants(changes), []
        )

    def _signal(self, path, interface, member, signature, *body):
        select.select([], [self._bus._sock], [])  # dbus-fast takes a full socket for a broken one
        return self._bus.send(Message.new_signal(path, interface, member, signature, list(body)))


def _variants(values):
    return {
        name: Variant("o" if name in ("Adapter", "Device", "Service") else SIGNATURES[type(value)], value)
        for name, value in values.items()
    }
