"""The trial with several UEs and a core: OpenAirInterface's gNB and UEs, and Open5GS."""
