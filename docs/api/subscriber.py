"""Prints every gateway's scores: `python subscriber.py HOST PORT`. It needs only paho-mqtt."""

import json
import sys

import paho.mqtt.client as mqtt


def on_connect(client, *_):
    client.subscribe("eeg/v1/+/reading", qos=1)  # here, so that it happens again after a reconnect


def on_message(_client, _data, message):
    reading = json.loads(message.payload)
    where = f"{reading['gateway']} [{reading['source']}] t={reading['t']}"
    print(f"{where} signal: {reading['signal']['state']}", flush=True)
    for name, score in reading["scores"].items():
        if score["value"] is None:  # never a zero, and never the last value again
            print(f"{where} {name}: no score ({score['reason']})", flush=True)
        else:
            print(
                f"{where} {name}: {score['value']} ({score['model']}, evidence {score['evidence']})",
                flush=True,
            )


client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
client.on_connect, client.on_message = on_connect, on_message
client.connect(sys.argv[1], int(sys.argv[2]))
client.loop_forever()
