"""Forwarding to FHIR and HL7 v2: an ordinary MQTT subscriber."""
