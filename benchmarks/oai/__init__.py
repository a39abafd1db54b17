"""The plug-in in a real OpenAirInterface gNB, with its UE, over its simulated radio."""
