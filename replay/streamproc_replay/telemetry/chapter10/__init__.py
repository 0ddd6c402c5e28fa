"""IRIG 106 Chapter 10: packets, PCM frames, setup records and transfer over UDP."""
