"""An emulated patch and the guest's adapter: two of bumble's virtual controllers, linked."""

import asyncio
import signal
import sys
from dataclasses import replace

import numpy as np
from bumble import hci
from bumble.controller import Controller
from bumble.core import UUID, AdvertisingData
from bumble.device import Device
from bumble.gatt import Characteristic, Service
from bumble.host import Host
from bumble.link import LocalLink
from bumble.transport import open_transport
from bumble.transport.common import AsyncPipeSink

from firmware_bridge import frame
from firmware_bridge.emulator import PatchEmulator
from gateway.sources.simulation.brain import brain_wave
from gateway.sources.simulation.groups import HIGH_FLOW

PATCH_ADDRESS = "C0:00:5E:00:53:02"
# As a module with a larger MTU sends them. At 20 bytes each, they alone can fill an emulated processor.
NOTIFICATION_BYTES = 80


class Air(LocalLink):
    def send_acl_data(self, sender_controller, destination_address, transport, data):
        # bumble would sign it with the sender's random address, but Linux connects from its public one.
        connection = sender_controller.le_connections.get(destination_address)
        receiver = self.find_le_controller(destination_address)
        if connection and receiver:
            receiver.on_link_acl_data(connection.self_address, transport, data)


async def peripheral_beside(socket_path, address):
    """Serves an adapter as H4 on the socket, and returns a device that is within its range."""
    air = Air()
    serial = await open_transport(f"unix-server:{socket_path}")
    adapter = Controller("adapter", serial.source, serial.sink, air, public_address="00:00:5E:00:53:01")
    # With these two, Linux waits for events that bumble never sends and drops the link after 4 s.
    adapter.le_features &= ~(hci.LeFeatureMask.LL_PRIVACY | hci.LeFeatureMask.LE_EXTENDED_ADVERTISING)
    controller = Controller("peripheral", link=air)
    return Device(address=hci.Address(address), host=Host(controller, AsyncPipeSink(controller)))


async def be_a_patch(socket_path):
    device = await peripheral_beside(socket_path, PATCH_ADDRESS)
    data = Characteristic(frame.NOTIFY_UUID, Characteristic.Properties.NOTIFY, Characteristic.READABLE, b"")
    device.add_service(Service(frame.SERVICE_UUID, [data]))
    advertisement = [
        (AdvertisingData.FLAGS, b"\x06"),  # discoverable, and no classic Bluetooth
        (AdvertisingData.COMPLETE_LIST_OF_128_BIT_SERVICE_CLASS_UUIDS, bytes(UUID(frame.SERVICE_UUID))),
        (AdvertisingData.COMPLETE_LOCAL_NAME, b"Patch"),
    ]
    await device.power_on()
    await device.start_advertising(
        auto_restart=True,
        advertising_data=bytes(AdvertisingData(advertisement)),
        advertising_interval_min=200,
        advertising_interval_max=200,
    )
    eeg_uv = brain_wave(np.random.default_rng(0), replace(HIGH_FLOW.typical, rms_uv=8), 120)
    emulator = PatchEmulator()
    silent = asyncio.Event()
    asyncio.get_running_loop().add_signal_handler(signal.SIGUSR1, silent.set)
    asyncio.get_running_loop().add_signal_handler(signal.SIGUSR2, silent.clear)
    pending = b""
    while True:
        async for notification in emulator.play(eeg_uv):
            pending += notification
            if len(pending) >= NOTIFICATION_BYTES:
                if not silent.is_set():
                    await device.notify_subscribers(data, pending)
                pending = b""


if __name__ == "__main__":
    asyncio.run(be_a_patch(sys.argv[1]))
