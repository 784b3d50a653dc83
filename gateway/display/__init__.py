"""The crew's page, the hospital's board and the handover report: an ordinary MQTT subscriber."""
